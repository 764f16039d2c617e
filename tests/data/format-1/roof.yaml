format: 1
name: custom
relay_names: [toit é, =mast]
first_hop: [0.68, 0.63]
second_hop: [0.71, 0.64]
holding_cost: [92.0, 79.5]
buffer_size: [500, 20]
throughput_weight: 2.5
horizon: 900
