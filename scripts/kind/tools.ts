import { spawn } from 'node:child_process';

export interface RunOptions {
  input?: string;
  /** Added to this process's environment. */
  env?: Record<string, string | undefined>;
  /** Shows the program's output as it comes, instead of returning it. */
  show?: boolean;
}

/** Runs a program, with no shell, and returns what it printed. A failure carries the program's own words. */
export function run(program: string, args: string[], { input, env, show }: RunOptions = {}): Promise<string> {
  const output = show ? 'inherit' : 'pipe';
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ['pipe', output, output] });
  let stdout = '';
  let stderr = '';
  child.stdout?.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text) => (stderr += text));
  // A program that ends without reading its input says why through its exit code.
  child.stdin?.on('error', () => {}).end(input);
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code) => {
      if (code === 0) resolve(stdout.trimEnd());
      else reject(new Error(`${program} ${args.join(' ')} failed\n${stderr || stdout}`.trimEnd()));
    });
  });
}

export const succeeds = (work: Promise<unknown>): Promise<boolean> =>
  work.then(
    () => true,
    () => false,
  );

const TOOLS = {
  docker: { probe: ['--version'], guide: 'https://docs.docker.com/get-started/get-docker/' },
  kind: { probe: ['--version'], guide: 'https://kind.sigs.k8s.io/docs/user/quick-start/#installation' },
  helm: { probe: ['version'], guide: 'https://helm.sh/docs/intro/install/' },
  kubectl: { probe: ['version', '--client'], guide: 'https://kubernetes.io/docs/tasks/tools/' },
};

/** Names all the missing tools at once, before anything is made. */
export async function requireTools(): Promise<void> {
  const missing: string[] = [];
  for (const [name, { probe, guide }] of Object.entries(TOOLS)) {
    if (!(await succeeds(run(name, probe)))) missing.push(`${name} is not on the PATH. Install it: ${guide}`);
  }
  if (missing.length > 0) throw new Error(missing.join('\n'));
  await run('docker', ['version']).catch((error: Error) => {
    throw new Error(`Docker's engine does not answer. Start it, or check that this user may use it.\n${error.message}`);
  });
}
