import { BlockList, isIP } from 'node:net';

/** What `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY` say. The URLs may hold a password, so they are never shown. */
export interface Proxies {
  https?: string;
  http?: string;
  except?: string;
}

type Env = Readonly<Record<string, string | undefined>>;

/** As with kubectl, these never go through a proxy that the environment names. */
const ALWAYS_DIRECT = ['localhost', '127.0.0.0/8', '::1'];

/** Undefined when the environment names no proxy. A variable's name may be in either case, and the upper one wins. */
export function proxiesIn(env: Env): Proxies | undefined {
  const read = (name: string): string | undefined => env[name.toUpperCase()]?.trim() || env[name]?.trim();
  const [https, http, except] = ['https_proxy', 'http_proxy', 'no_proxy'].map(read);
  return https || http ? { https, http, except } : undefined;
}

/** The URL of the proxy for a server, unless it is to be reached directly. */
export function proxyFor(url: URL, { https, http, except = '' }: Proxies = {}): string | undefined {
  const proxy = url.protocol === 'https:' ? https : http;
  const direct = [...ALWAYS_DIRECT, ...except.toLowerCase().split(/[\s,]+/)];
  if (!proxy || direct.some((entry) => covers(entry, url))) return undefined;
  return proxy.includes('://') ? proxy : `http://${proxy}`;
}

export function proxyFromEnvironment(server: string, env: Env): string | undefined {
  return proxyFor(new URL(server), proxiesIn(env));
}

/** Undefined for what is no URL. With a slash or a hash in an unencoded password, a part of the login would pass for the host. */
export function parseProxy(text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && !`${url.pathname}${url.search}${url.hash}`.includes('@') ? url : undefined;
}

/** An entry is `*`, a CIDR block, or an address or a domain with an optional port. */
function covers(entry: string, url: URL): boolean {
  if (entry === '*') return true;
  const host = url.hostname.replace(/^\[|\]$|\.$/g, '');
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
