# A low-latency slice for the demo substrate `mobile`: every cell is within 0.6 ms of a user plane function.
substrate: mobile
functions:
  - {id: upf, demand: {cpu: 8}, max_replicas: 20}
chains:
  - id: users
    sources: {selector: {tier: cell}}
    functions: [upf]
    bandwidth: 10 # from each cell
    return_bandwidth: 20 # to each cell
    max_latency_ms: 0.6
