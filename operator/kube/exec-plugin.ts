import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { isatty } from 'node:tty';
import { z } from 'zod';
import { kubeconfigError } from './errors.ts';
import type { ClusterEntry, Env, ExecEntry } from './kubeconfig.ts';

const answerSchema = z.object({
  status: z.object({
    token: z.string().nullish(),
    clientCertificateData: z.string().nullish(),
    clientKeyData: z.string().nullish(),
    expirationTimestamp: z.string().nullish(),
  }),
});

export type ExecCredential = z.output<typeof answerSchema>['status'];

const CLUSTER_EXTENSION = 'client.authentication.k8s.io/exec';

/**
 * A kubeconfig's credential plugin. It runs once for all requests, until its credential expires or is refused. It
 * shares our terminal, since it may ask the user to sign in.
 */
export class ExecPlugin {
  readonly #exec: ExecEntry;
  readonly #cluster: ClusterEntry;
  readonly #env: Env;
  #credential: ExecCredential | undefined;
  #running: Promise<ExecCredential> | undefined;

  constructor(exec: ExecEntry, cluster: ClusterEntry, env: Env) {
    this.#exec = exec;
    this.#cluster = cluster;
    this.#env = env;
  }

  async credential(): Promise<ExecCredential> {
    const expired = Date.parse(this.#credential?.expirationTimestamp ?? '') <= Date.now();
    if (this.#credential && !expired) return this.#credential;
    this.#running ??= this.#run().finally(() => (this.#running = undefined));
    return (this.#credential = await this.#running);
  }

  forget(): void {
    this.#credential = undefined;
  }

  async #run(): Promise<ExecCredential> {
    const { command, args = [], interactiveMode, installHint = '' } = this.#exec;
    const interactive = interactiveMode !== 'Never' && isatty(0);
    const subject = `The credential plugin ${command}`;
    if (interactiveMode === 'Always' && !interactive) throw kubeconfigError(`${subject} needs a terminal.`);
    const env = this.#environment(interactive);
    const child = spawn(command, args, { env, stdio: [interactive ? 'inherit' : 'ignore', 'pipe', 'inherit'] });
    const [output, [code, signal]] = await Promise.all([text(child.stdout), once(child, 'close')]).catch(
      (cause: NodeJS.ErrnoException) => {
        const problem = cause.code === 'ENOENT' ? 'is not installed' : `cannot be run (${cause.code})`;
        throw kubeconfigError(`${subject} ${problem}. ${installHint}`.trim(), cause);
      },
    );
    if (code !== 0) throw kubeconfigError(`${subject} failed with ${signal ?? `exit code ${code}`}.`);
    const credential = parseAnswer(output);
    if (credential?.token || (credential?.clientCertificateData && credential.clientKeyData)) return credential;
    throw kubeconfigError(`${subject} printed no ExecCredential with a token or a client certificate.`);
  }

  #environment(interactive: boolean): Env {
    const { apiVersion, env = [], provideClusterInfo } = this.#exec;
    const spec = { interactive, cluster: provideClusterInfo ? clusterInfo(this.#cluster) : undefined };
    return {
      ...this.#env,
      ...Object.fromEntries(env.map(({ name, value = '' }) => [name, value])),
      KUBERNETES_EXEC_INFO: JSON.stringify({ kind: 'ExecCredential', apiVersion, spec }),
    };
  }
}

function clusterInfo({ extensions, 'certificate-authority': caFile, ...cluster }: ClusterEntry): object {
  return {
    ...(caFile && { 'certificate-authority-data': readFileSync(caFile, 'base64') }),
    ...cluster,
    config: extensions?.find(({ name }) => name === CLUSTER_EXTENSION)?.extension,
  };
}

/** The parser's error is dropped, because it quotes the output. */
function parseAnswer(output: string): ExecCredential | undefined {
  try {
    return answerSchema.parse(JSON.parse(output)).status;
  } catch {
    return undefined;
  }
}
