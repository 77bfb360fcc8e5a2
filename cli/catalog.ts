import { Option } from 'commander';
import type { CommandResult, Invocation } from './base/invocation.ts';
import {
  clusterFlags,
  duration,
  insecureFlag,
  npmRegistryFlag,
  outputFlag,
  packFlags,
  portFlag,
  processFlags,
  waitFlags,
  wholeNumber,
} from './flags.ts';

/** Takes the command's flags, then its arguments. */
export type Run = (invocation: Invocation, flags: never, ...operands: never[]) => CommandResult;

export interface CommandSpec {
  /** The name and the arguments. */
  usage: string;
  summary: string;
  flags: Option[];
  examples: string[];
  /** Each command's code loads only when it runs, which keeps help instant. */
  load(): Promise<Run>;
}

const readFlags = (): Option[] => [...clusterFlags(), outputFlag()];
const targetFlags = (): Option[] => clusterFlags('the Runtime for resources that name none');
const fileFlag = (): Option => new Option('-f, --file <path>', 'the file to write, if not NAME-VERSION.tgz');

/** Every command, under its heading in the help. */
export const catalog = (): Record<string, CommandSpec[]> => ({
  'Develop, with no cluster:': [
    {
      usage: 'init <name>',
      summary: 'make a typed bundle with a test and manifests',
      flags: [],
      examples: ['init hello'],
      load: async () => (await import('./commands/init.ts')).runInit,
    },
    {
      usage: 'dev [dir] [others...]',
      summary: "run a folder's bundles and manifests, and swap them on save",
      flags: [
        portFlag('--port <number>', 'the loopback port for the routes; 0 takes any free one').default(8080),
        portFlag('--console-port <number>', "the web console's port, if not 8181; a busy one gives way to a free one"),
        new Option('--runtime <name>', "run only this Runtime's resources"),
        ...processFlags(),
        npmRegistryFlag(),
      ],
      examples: ['dev hello', 'dev . --port 3000', 'dev shop --route /'],
      load: async () => (await import('./commands/dev.ts')).runDev,
    },
    {
      usage: 'pack [dir]',
      summary: 'make an artifact of a package',
      flags: [fileFlag(), ...packFlags(), npmRegistryFlag(), outputFlag()],
      examples: ['pack hello', 'pack hello -f hello.tgz -o json'],
      load: async () => (await import('./commands/pack.ts')).runPack,
    },
    {
      usage: 'push <path> <image>',
      summary: 'upload a package or a .tgz to an OCI registry',
      flags: [insecureFlag(), ...packFlags(), npmRegistryFlag(), outputFlag()],
      examples: ['push hello registry.example.com/team/hello:1.0.0'],
      load: async () => (await import('./commands/pack.ts')).runPush,
    },
  ],
  'Change a cluster:': [
    {
      usage: 'plan',
      summary: 'show what applying would start, update, rewire and stop',
      flags: [
        new Option(
          '-f, --filename <path...>',
          'manifests, a folder as deploy takes it, or - for standard input',
        ).makeOptionMandatory(),
        ...processFlags(),
        npmRegistryFlag(),
        ...targetFlags(),
        outputFlag(),
      ],
      examples: ['plan -f shop.yaml', 'plan -f hello -o json'],
      load: async () => (await import('./commands/plan.ts')).runPlan,
    },
    {
      usage: 'deploy [path]',
      summary: 'pack, apply and wait for a folder, a manifest or a .tgz',
      flags: [
        new Option('--name <name>', "the Bundle's name for a .tgz, if not its package's"),
        new Option('--image <image>', 'push artifacts to this OCI repository instead of ConfigMaps'),
        new Option('--pull-secret <name>', 'the Secret with which the operator pulls from --image'),
        insecureFlag(),
        ...processFlags(),
        npmRegistryFlag(),
        ...waitFlags(),
        ...targetFlags(),
        outputFlag(),
      ],
      examples: [
        'deploy hello',
        'deploy shop --route /shop',
        'deploy hello-0.1.0.tgz -n staging',
        'deploy site --image registry.example.com/team/site',
      ],
      load: async () => (await import('./commands/deploy.ts')).runDeploy,
    },
    {
      usage: 'rollback <name>',
      summary: 'go back to the previous version',
      flags: [...waitFlags(), ...readFlags()],
      examples: ['rollback hello', 'rollback msc/hello'],
      load: async () => (await import('./commands/rollback.ts')).runRollback,
    },
    {
      usage: 'retry <name>',
      summary: 'try a stalled resource again',
      flags: [...waitFlags(), ...readFlags()],
      examples: ['retry hello --timeout 1m'],
      load: async () => (await import('./commands/retry.ts')).runRetry,
    },
    {
      usage: 'run [name] [args...]',
      summary: "run a bundle's command in a pod, or list the commands",
      flags: [
        new Option('--all-pods', 'run it in every ready pod'),
        new Option('--dev <dir>', 'run it in the graft dev that serves this folder'),
        ...readFlags(),
      ],
      examples: ['run', 'run reindex /news', 'run cache:clear --all-pods', 'run reindex --dev .'],
      load: async () => (await import('./commands/run.ts')).runRun,
    },
  ],
  'Look at a cluster:': [
    {
      usage: 'status',
      summary: 'show what runs where',
      flags: readFlags(),
      examples: ['status', 'status -n shop -o json'],
      load: async () => (await import('./commands/inspect.ts')).runStatus,
    },
    {
      usage: 'why <name>',
      summary: 'say why something is not active, or why it is installed',
      flags: readFlags(),
      examples: ['why hello', 'why feature/shop'],
      load: async () => (await import('./commands/inspect.ts')).runWhy,
    },
    {
      usage: 'services',
      summary: 'list the registered services, and the missing ones',
      flags: readFlags(),
      examples: ['services --runtime web'],
      load: async () => (await import('./commands/inspect.ts')).runServices,
    },
    {
      usage: 'config [pid]',
      summary: 'show effective values with their layers',
      flags: readFlags(),
      examples: ['config hello'],
      load: async () => (await import('./commands/inspect.ts')).runConfig,
    },
    {
      usage: 'history [name]',
      summary: 'list past plans',
      flags: readFlags(),
      examples: ['history', 'history hello'],
      load: async () => (await import('./commands/inspect.ts')).runHistory,
    },
    {
      usage: 'logs <name>',
      summary: "print one bundle's logs from all pods",
      flags: [
        new Option('-f, --follow', 'go on printing, from new pods too'),
        new Option('--since <duration>', 'leave out older lines').argParser(duration),
        new Option('--tail <lines>', 'start with only this many past lines').argParser(wholeNumber(1_000_000)),
        ...readFlags(),
      ],
      examples: ['logs hello -f', 'logs hello --since 10m -o json'],
      load: async () => (await import('./commands/logs.ts')).runLogs,
    },
    {
      usage: 'export <name>',
      summary: 'save the running artifact as a file',
      flags: [fileFlag(), ...readFlags()],
      examples: ['export hello', 'export feature/shop/cart -f cart.tgz'],
      load: async () => (await import('./commands/export.ts')).runExport,
    },
    {
      usage: 'console',
      summary: 'serve the read-only web console on loopback',
      flags: [portFlag('--port <number>', 'the port, if not 8181; 0 takes any free one'), ...clusterFlags()],
      examples: ['console', 'console -n shop --port 9000'],
      load: async () => (await import('./commands/console.ts')).runConsole,
    },
  ],
});
