// Node imports this just ahead of an entry that is an ES module with a default export.
import { pathToFileURL } from 'node:url';
import { SERVE_EXPORTS } from '../ipc/types.ts';

const server = Reflect.get(process, SERVE_EXPORTS) as { entry: string; serve(exports: object): void } | undefined;

// By then Node is loading the entry as its main module, and it reports any error of that itself.
if (server) setImmediate(() => void import(pathToFileURL(server.entry).href).then(server.serve, () => {}));
