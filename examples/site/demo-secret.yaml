# A DEMO VALUE, known to all who read this repository. Before others can reach the site, delete this file and run:
#   kubectl create secret generic site-token --from-literal=token="$(openssl rand -hex 32)"
apiVersion: v1
kind: Secret
metadata: { name: site-token }
stringData: { token: demo-token-not-a-secret }
