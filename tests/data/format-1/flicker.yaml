format: 1
name: flicker
relay_names: [roof, mast]
first_hop: [0.9, 0.5]
second_hop: [0.6, 0.7]
holding_cost: [2.0, 1.0]
buffer_size: 100
throughput_weight: 2.5
horizon: 20000
first_hop_burstiness: [0.5, 0.0]
second_hop_burstiness: 0.25
link_knowledge: feedback
