import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startProgram } from './registries.ts';

/**
 * What to call a server on 127.0.0.1 so that it is reached through the proxy. The system takes this address for loopback,
 * but the rule that loopback is reached directly does not.
 */
export const BEHIND_PROXY = { listen: '127.0.0.1', host: '0.0.0.0' };

export const PROXY_LOGIN = { username: 'graft', password: 'proxy-marker' };

/** The tinyproxy on PATH, which wants `PROXY_LOGIN`. `lines` are more of its configuration. */
export async function startProxy(lines: string[] = []) {
  const { username, password } = PROXY_LOGIN;
  const server = await startProgram('127.0.0.1', (folder, port) => {
    const config = [`Port ${port}`, 'Listen 127.0.0.1', `BasicAuth ${username} ${password}`, 'Timeout 60'];
    const logging = [`LogFile "${join(folder, 'log')}"`, 'LogLevel Connect'];
    return {
      command: ['tinyproxy', '-d', '-c', 'config'],
      files: { config: [...config, ...logging, ...lines, ''].join('\n') },
    };
  });
  return {
    ...server,
    // Part of the password is percent-encoded.
    url: `http://${username}:${password.replace('-', '%2D')}@127.0.0.1:${server.port}`,
    /** The method and target of each request that it has had. */
    requests: () =>
      Array.from(
        readFileSync(join(server.folder, 'log'), 'utf8').matchAll(/Request \(.*?\): (\S+ \S+)/g),
        ([, request]) => request,
      ),
  };
}
