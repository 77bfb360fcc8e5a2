// Node imports this just ahead of an entry that is an ES module with a default export.
import { pathToFileURL } from 'node:url';
import { type ChildSettings, SERVE_EXPORTS, SETTINGS } from '../ipc/types.ts';

const settings = Reflect.get(process, SETTINGS) as ChildSettings | undefined;
const serve = Reflect.get(process, SERVE_EXPORTS) as (exports: object) => void;

// By then Node is loading the entry as its main module, and it reports any error of that itself.
if (settings) setImmediate(() => void import(pathToFileURL(settings.entry).href).then(serve, () => {}));
