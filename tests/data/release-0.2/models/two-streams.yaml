# With a third antenna at the AP, a second stream pays where the signal is good.
model: pomdp
mimo: {ap_antennas: 3}
