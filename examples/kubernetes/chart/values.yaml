image: registry.example/function:1
replicaCount: 1
nodeSelector: {}
affinity: {}
resources: {}
terminationGracePeriodSeconds: 30
