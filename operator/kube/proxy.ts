import { BlockList, isIP } from 'node:net';
import type { Env } from './kubeconfig.ts';

/** As with kubectl, these never go through a proxy that the environment names. */
const ALWAYS_DIRECT = ['localhost', '127.0.0.0/8', '::1'];

/** The proxy that `HTTPS_PROXY` or `HTTP_PROXY` names for a server, unless `NO_PROXY` covers it. */
export function proxyFromEnvironment(server: string, env: Env): string | undefined {
  const url = new URL(server);
  const read = (name: string): string | undefined => env[name.toUpperCase()] || env[name];
  const proxy = read(url.protocol === 'https:' ? 'https_proxy' : 'http_proxy');
  const direct = [...ALWAYS_DIRECT, ...(read('no_proxy') ?? '').toLowerCase().split(',')];
  if (!proxy || direct.some((entry) => covers(entry.trim(), url))) return undefined;
  return proxy.includes('://') ? proxy : `http://${proxy}`;
}

/** An entry is `*`, a CIDR block, or an address or a domain with an optional port. */
function covers(entry: string, url: URL): boolean {
  if (entry === '*') return true;
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const [, name = entry, port] = /^\[?((?<=\[).+(?=\])|[^:]+)\]?(?::(\d+))?$/.exec(entry) ?? [];
  if (port && port !== (url.port || (url.protocol === 'https:' ? '443' : '80'))) return false;
  if (isIP(host)) return inBlock(host, name);
  // A leading dot or wildcard leaves out the domain itself.
  return name !== '' && (host === name || host.endsWith(name.replace(/^(\*?\.)?/, '.')));
}

function inBlock(address: string, block: string): boolean {
  const [type, width] = isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const [start = '', bits = width] = block.split('/');
  if (isIP(start) !== isIP(address) || !/^\d+$/.test(`${bits}`) || Number(bits) > width) return false;
  const list = new BlockList();
  list.addSubnet(start, Number(bits), type);
  return list.check(address, type);
}
