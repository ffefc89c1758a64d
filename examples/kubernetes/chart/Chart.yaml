apiVersion: v2
name: function
description: One Deployment that takes a placement, requests and a number of copies
version: 1.0.0
