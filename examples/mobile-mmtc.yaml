# A sensor slice for the demo substrate `mobile`: the cells within 60 km of a point send a little data each.
substrate: mobile
functions:
  - {id: upf, demand: {cpu: 2}}
chains:
  - id: meters
    sources: {near: {lat: 49.0, lon: 9.5, radius_km: 60}, selector: {tier: cell}}
    target: internet
    functions: [upf]
    bandwidth: 1
    return_bandwidth: 0.1
    max_latency_ms: 100
