# The shipped table's model, with copying made cheaper. Every key but `model` is optional.
model: smdp
reward: {multipath_penalty: 0.005}
