# An invented lab of one spine and two leaves.
name: fabric
topology:
  defaults:
    kind: linux
  kinds:
    linux:
      cpu: 2
      memory: 4GB
  nodes:
    spine:
      cpu: 8
    leaf1:
      labels: {tier: edge}
    leaf2:
      labels: {tier: edge}
  links:
    - endpoints: ["spine:eth1", "leaf1:eth1"]
      vars: {bandwidth: 25G}
    - endpoints: ["spine:eth2", "leaf2:eth1"]
      mtu: 9000
