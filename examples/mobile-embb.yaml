# A broadband slice for the demo substrate `mobile`: every cell reaches the internet, with most traffic coming down.
substrate: mobile
functions:
  - {id: upf, demand: {cpu: 4}, demand_per_mbps: {cpu: 0.002}, max_replicas: 10}
  - {id: smf, demand: {cpu: 2}}
chains:
  - id: users
    sources: {selector: {tier: cell}}
    target: internet
    functions: [upf]
    bandwidth: 20 # from each cell
    return_bandwidth: 100 # to each cell
    max_latency_ms: 20
links:
  - {source: smf, target: upf, bandwidth: 5, return_bandwidth: 5} # to every replica of the UPF
