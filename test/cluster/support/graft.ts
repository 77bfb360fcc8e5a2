import { fileURLToPath } from 'node:url';
import { run } from '../../../scripts/kind/tools.ts';
import { kubeconfig } from './cluster.ts';

const MAIN = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url));

/** Runs the command line in a namespace, and gives what it printed. */
export const graftIn =
  (namespace: { name: string }) =>
  (...args: string[]) =>
    run(process.execPath, [MAIN, ...args, `--namespace=${namespace.name}`, `--kubeconfig=${kubeconfig}`]);
