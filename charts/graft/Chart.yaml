apiVersion: v2
name: graft
description: A Kubernetes operator that deploys Node.js modules into running pods
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.30.0-0'
keywords: [operator, nodejs, modules, osgi]
