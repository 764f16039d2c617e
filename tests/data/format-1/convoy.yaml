format: 1
name: convoy
relay_names: [roof, mast]
first_hop:
- [0.9, 0.5]
- [0.0, 0.4]
second_hop: [0.6, 0.7]
holding_cost: [2.0, 1.0]
buffer_size: [5, 9]
throughput_weight: [20.0, 30.0]
horizon: 900
source_names: [van, bus]
interference: 0.1
