# The chart of each function type. Both are the small chart in this folder, as if it had been pushed to a registry.
tool: flux
charts:
  upf:
    repository: oci://registry.example/charts
    chart: function
    version: 1.0.0
    values: {image: "registry.example/upf:2.7"}
  smf:
    repository: oci://registry.example/charts
    chart: function
    version: 1.0.0
    values: {image: "registry.example/smf:2.7"}
