from railhop.cli import main

main(prog_name="railhop")
