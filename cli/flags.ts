import { InvalidArgumentError, Option } from 'commander';

const UNITS: Record<string, number> = { '': 1, s: 1, m: 60, h: 3600 };

/** Reads a duration such as `90`, `90s` or `1h30m`, as seconds. */
export function duration(text: string): number {
  const parts = /^(\d+|(\d+[hms])+)$/.test(text) ? [...text.matchAll(/(\d+)([hms]?)/g)] : [];
  const seconds = parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (UNITS[unit] ?? 0), 0);
  if (seconds < 1) throw new InvalidArgumentError('Give a duration such as 90s, 5m or 1h.');
  return seconds;
}

export function wholeNumber(most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from 0 to ${most}.`);
  };
}

export const portFlag = (flags: string, description: string): Option =>
  new Option(flags, description).argParser(wholeNumber(65_535));

export const outputFlag = (): Option =>
  new Option('-o, --output <format>', 'print data for scripts').choices(['json', 'yaml']);

export const insecureFlag = (): Option => new Option('--insecure', 'talk to the OCI registry over plain HTTP');

export const npmRegistryFlag = (): Option =>
  new Option('--npm-registry <url>', 'the registry for npm packages that are not on disk').env('npm_config_registry');

const processFlag = (): Option => new Option('--process', 'give a bundle that exports start a process of its own');
const entryFlag = (): Option =>
  new Option('--entry <file>', "the file to run, if not the start script's or the package's");

/** For commands that run a package. */
export const processFlags = (): Option[] => [
  new Option('--route <path>', 'run the package as an ordinary server under this path'),
  new Option('--host <name>', 'give that server only the requests for this host'),
  processFlag(),
  entryFlag(),
];

/** For commands that only pack one, where the route does not matter. */
export const packFlags = (): Option[] => [
  new Option('--server', 'pack it as an ordinary server'),
  processFlag(),
  entryFlag(),
];

export const clusterFlags = (runtime = 'look at this Runtime only'): Option[] => [
  new Option('-n, --namespace <name>', "the namespace, if not the context's"),
  new Option('--context <name>', 'the kubeconfig context, if not the current one'),
  new Option('--kubeconfig <file>', 'the kubeconfig file, if not KUBECONFIG or ~/.kube/config'),
  new Option('--runtime <name>', runtime),
];

export const waitFlags = (): Option[] => [
  new Option('--timeout <duration>', 'how long to wait').argParser(duration).default(300, '5m'),
  new Option('--no-wait', 'return as soon as the change is written'),
];
