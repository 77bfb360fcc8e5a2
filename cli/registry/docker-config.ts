import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { apiHost, DOCKER_HUB_LOGIN, isDockerHub } from '../../operator/sources/oci/image.ts';
import { decodeText } from '../../operator/values/base/text.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { Invocation } from '../base/invocation.ts';

interface DockerConfig {
  auths?: Record<string, object>;
  credsStore?: string;
  credHelpers?: Record<string, string>;
}

/** The user name with which a helper marks a secret as an identity token. */
const TOKEN_USER = '<token>';

/** Keys come as `host` and as `https://host/v1/`. */
const hostOf = (key: string): string => key.replace(/^https?:\/\/|\/.*$/g, '');

/** The parser's own message would quote the text, which holds passwords. */
function parse<T>(text: string, origin: string): T {
  try {
    return { ...(JSON.parse(text) as T) };
  } catch {
    throw new GraftError(FAULTS.DockerConfigUnusable, `${origin} is not JSON.`);
  }
}

/** Undefined when the helper has nothing for this server. */
function askHelper(helper: string, server: string, env: Invocation['env']): object | undefined {
  const program = `docker-credential-${helper}`;
  const { error, status, stdout, stderr } = spawnSync(program, ['get'], { input: server, env, encoding: 'utf8' });
  if (status !== 0) {
    if (/credentials not found/i.test(stdout + stderr)) return undefined;
    const message = `${program} failed: ${error?.message ?? (stderr || stdout).trim()}`;
    throw new GraftError(FAULTS.DockerConfigUnusable, message);
  }
  const { Username, Secret } = parse<{ Username?: string; Secret?: string }>(stdout, `The answer of ${program}`);
  return Username === TOKEN_USER ? { identitytoken: Secret } : { username: Username, password: Secret };
}

/** The user's Docker config, with the login that a credential helper keeps for `host` written into it. */
export async function dockerConfigFor(host: string, env: Invocation['env']): Promise<string | undefined> {
  const path = join(env.DOCKER_CONFIG || join(homedir(), '.docker'), 'config.json');
  if (!existsSync(path)) return undefined;
  const text = decodeText(await readFile(path), { name: path });
  const { auths = {}, credsStore, credHelpers } = parse<DockerConfig>(text, path);
  const known = Object.keys({ ...credHelpers, ...auths }).find((key) => hostOf(key) === host);
  const server = isDockerHub(host) ? DOCKER_HUB_LOGIN : (known ?? host);
  const helpers = Object.entries(credHelpers ?? {});
  const helper = helpers.find(([key]) => apiHost(hostOf(key)) === apiHost(host))?.[1] ?? credsStore;
  const login = helper ? askHelper(helper, server, env) : undefined;
  return JSON.stringify({ auths: login ? { [server]: login } : auths });
}
