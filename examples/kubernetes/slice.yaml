# A user plane of two copies near the cell, and its session manager in the core.
substrate: clusters
name: harbour
functions:
  - {id: upf, demand: {cpu: 2, ram: 1.5, hugepages-1Gi: 1}, copy_capacity: 500}
  - {id: smf, demand: {cpu: 0.5, ram: 1}, selector: {cluster: core}}
chains:
  - {id: uplink, source: cell, functions: [upf], bandwidth: 800, max_latency_ms: 2}
links:
  - {source: smf, target: upf, bandwidth: 5}
