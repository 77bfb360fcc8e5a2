apiVersion: graft.dev/v1alpha1
kind: Bundle
metadata: { name: hello }
spec:
  source:
    inline:
      index.ts: |
        export function start(context) {
          let greeting = 'Hello';
          context.config.register('hello', { updated(config) { greeting = config?.greeting ?? 'Hello'; } });
          context.http.fastify('/hello', async (app) => { app.get('/', async () => ({ greeting })); });
        }
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: hello }
spec:
  properties: { greeting: Bonjour }
