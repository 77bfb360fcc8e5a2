// Finds, merges and reads kubeconfig files by kubectl's rules. The client library's own loader lets the last file
// choose the context, refuses a name that two files share, and drops several fields of a user.
import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, delimiter, dirname, join, resolve } from 'node:path';
import { LineCounter, parseDocument } from 'yaml';
import { z } from 'zod';
import { decodeText, splitLines } from '../values/base/text.ts';
import { kubeconfigError } from './errors.ts';

export type Env = Record<string, string | undefined>;

export interface KubeconfigChoice {
  /** Read in place of the files that the environment names. */
  file?: string;
  context?: string;
  env?: Env;
}

const scalar = z.union([z.string(), z.number(), z.boolean()]).transform(String);
const text = scalar.optional();
const flag = z.union([z.boolean(), z.stringbool()]).optional();

const contextSchema = z.object({ cluster: text, user: text, namespace: text });

const clusterSchema = z.object({
  server: z.string().min(1),
  'certificate-authority': text,
  'certificate-authority-data': text,
  'insecure-skip-tls-verify': flag,
  'tls-server-name': text,
  'proxy-url': text,
  extensions: z.array(z.object({ name: text, extension: z.unknown().optional() })).optional(),
});

const execSchema = z.object({
  apiVersion: text,
  command: z.string().min(1),
  args: z.array(scalar).optional(),
  env: z.array(z.object({ name: scalar, value: text })).optional(),
  installHint: text,
  interactiveMode: z.enum(['Never', 'IfAvailable', 'Always']).optional(),
  provideClusterInfo: flag,
});

const userSchema = z.object({
  'client-certificate': text,
  'client-certificate-data': text,
  'client-key': text,
  'client-key-data': text,
  token: text,
  tokenFile: text,
  /** The client library's spelling of `tokenFile`. */
  'token-file': text,
  username: text,
  password: text,
  as: text,
  'as-uid': text,
  'as-groups': z.array(scalar).optional(),
  'as-user-extra': z.record(z.string(), z.array(scalar)).optional(),
  'auth-provider': z.looseObject({}).optional(),
  exec: execSchema.optional(),
});

/** An entry's body is checked only when it is used, so that a broken context does not block the others. */
const entries = z.array(z.looseObject({ name: text })).default([]);
const fileSchema = z.object({ 'current-context': text, contexts: entries, clusters: entries, users: entries });

type KubeconfigFile = z.output<typeof fileSchema> & { path: string };
export type ClusterEntry = z.output<typeof clusterSchema>;
export type UserEntry = z.output<typeof userSchema>;
export type ExecEntry = z.output<typeof execSchema>;

/** One context with its cluster and user. Paths in it are absolute. */
export interface KubeContext {
  name: string;
  namespace: string;
  cluster: ClusterEntry;
  user: UserEntry;
}

/** The chosen context, or undefined when there is no kubeconfig at all. */
export async function readContext(choice: KubeconfigChoice): Promise<KubeContext | undefined> {
  const files = await readFiles(choice);
  if (files.length === 0 && !choice.context) return undefined;
  const name = choice.context || files.map((file) => file['current-context']).find(Boolean);
  if (!name) throw kubeconfigError('It has no current context.');
  const context = find(files, 'context', name, contextSchema);
  if (!context) throw kubeconfigError(`It has no context "${name}".`);
  const cluster = find(files, 'cluster', context.cluster, clusterSchema);
  if (!cluster) throw kubeconfigError(`It has no cluster for the context "${name}".`);
  const user = find(files, 'user', context.user, userSchema) ?? {};
  return {
    name,
    namespace: context.namespace || 'default',
    cluster: { ...cluster, server: serverUrl(cluster, user) },
    user,
  };
}

async function readFiles({ file, env = {} }: KubeconfigChoice): Promise<KubeconfigFile[]> {
  const listed = env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? [];
  const usual = listed.length > 0 ? listed : [join(env.HOME || homedir(), '.kube', 'config')];
  const files: KubeconfigFile[] = [];
  for (const path of file ? [file] : usual) {
    try {
      files.push(parseFile(path, decodeText(await readFile(path), { name: path })));
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      if (file || code !== 'ENOENT') throw kubeconfigError(code === 'EISDIR' ? `${path} is a folder.` : message, cause);
    }
  }
  return files;
}

/** No error quotes the file, which holds credentials. */
function parseFile(path: string, content: string): KubeconfigFile {
  const lineCounter = new LineCounter();
  const document = parseDocument(splitLines(content).join('\n'), {
    merge: true,
    uniqueKeys: false,
    prettyErrors: false,
    lineCounter,
  });
  const [error] = document.errors;
  if (error) throw new Error(`${path} is not YAML at line ${lineCounter.linePos(error.pos[0]).line}.`);
  const { data, error: invalid } = fileSchema.safeParse(document.toJS({ reviver: (_, it) => it ?? undefined }) ?? {});
  if (!data) throw new Error(`${path} is not a kubeconfig: ${describe(invalid)}`);
  return { ...data, path };
}

/** The first file that has the name gives the whole entry. */
function find<T extends object>(
  files: KubeconfigFile[],
  kind: 'context' | 'cluster' | 'user',
  name: string | undefined,
  schema: z.ZodType<T>,
): T | undefined {
  for (const file of files) {
    const [entry, second] = file[`${kind}s`].filter((each) => each.name === name);
    if (second) throw kubeconfigError(`${file.path} has the ${kind} "${name}" twice.`);
    if (!entry) continue;
    const { data, error } = schema.safeParse(entry[kind] ?? {});
    if (error) throw kubeconfigError(`The ${kind} "${name}" in ${file.path} is not valid: ${describe(error)}`);
    return withAbsolutePaths(data, dirname(file.path));
  }
  return undefined;
}

function describe({ issues }: z.ZodError): string {
  return issues.map(({ path, message }) => [z.core.toDotPath(path), message].filter(Boolean).join(': ')).join('; ');
}

const PATH_FIELDS = ['certificate-authority', 'client-certificate', 'client-key', 'tokenFile', 'token-file'];

/** A path is relative to the file that names it. A command with no folder in it is looked up in PATH. */
function withAbsolutePaths<T extends object>(entry: T, folder: string): T {
  const paths = Object.entries(entry).filter(([field, path]) => path && PATH_FIELDS.includes(field));
  const { exec } = entry as UserEntry;
  const isPath = exec && basename(exec.command) !== exec.command;
  return {
    ...entry,
    ...Object.fromEntries(paths.map(([field, path]) => [field, resolve(folder, path)])),
    ...(isPath && { exec: { ...exec, command: resolve(folder, exec.command) } }),
  };
}

/** A server with no scheme speaks TLS if anything about TLS is set. */
function serverUrl(cluster: ClusterEntry, user: UserEntry): string {
  const usesTls = Object.entries({ ...cluster, ...user }).some(([key, set]) => set && /certificate|tls/.test(key));
  const url = cluster.server.includes('://') ? cluster.server : `${usesTls ? 'https' : 'http'}://${cluster.server}`;
  if (!/^https?:/.test(url) || !URL.canParse(url)) throw kubeconfigError('Its server is not an http or https URL.');
  return url.replace(/\/+$/, '');
}
