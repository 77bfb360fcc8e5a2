import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { decode } from 'ini';
import type { CacheOptions } from '../../operator/pack/package/types.ts';
import { findWorkspace } from '../../operator/pack/package/workspace.ts';
import { type Proxies, proxiesIn, proxyFor } from '../../operator/proxy/environment.ts';
import { DEFAULT_SOURCE_SETTINGS, type SourceSettings } from '../../operator/sources/base/settings.ts';
import { withNodeCertificates } from '../../operator/sources/network/certificates.ts';
import { decodeText } from '../../operator/values/base/text.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { Invocation } from '../base/invocation.ts';
import { yarnSettings } from './yarn-config.ts';

export interface PackFlags {
  npmRegistry?: string;
}

export interface UserSettings extends SourceSettings {
  /** npm's options for the dependencies of a package in this folder: the user's registries, logins, CAs and proxies. */
  npmFor(directory: string): NpmSettings;
  /** For the dependencies of local packages. */
  cache?: CacheOptions;
}

type Environment = Invocation['env'];
type NpmSettings = Record<string, string>;

const YARNRC = '.yarnrc.yml';
const REGISTRY = /^(@[^:]+:)?registry$/;
const LOGIN = /^\/\/.+:(_authToken|_auth|username|_password|certfile|keyfile)$/;
const PATH = /^(cafile|prefix|userconfig|globalconfig)$|:(certfile|keyfile)$/;
/** What npm's libraries call these settings. */
const OPTION_NAMES = new Map([
  ['ca', 'ca'],
  ['proxy', 'proxy'],
  ['https-proxy', 'httpsProxy'],
  ['noproxy', 'noProxy'],
]);

/** `directory` is the project whose settings apply to `npm` sources, and to the dependencies of inline ones. */
export function userSettings({ npmRegistry }: PackFlags, env: Environment, directory = '.'): UserSettings {
  const proxies = proxiesIn(env);
  const npmFor = (folder: string): NpmSettings => {
    const options = { ...toOptions(readSettings(folder, env)), ...(npmRegistry && { registry: npmRegistry }) };
    return proxies ? withDirectRegistries(options, proxies) : options;
  };
  const npmrc = npmFor(directory);
  const fromNpm = { npmRegistry: npmrc.registry, ca: npmrc.ca, npmrc, npmFor };
  return { ...DEFAULT_SOURCE_SETTINGS, ...fromNpm, proxies, cache: cacheIn(env) };
}

/**
 * npm's libraries read the proxy variables themselves, but know only domains in `NO_PROXY`. So they are told by name
 * which registries its other forms cover. Proxy settings in npm's own configuration win, as they do with npm.
 */
function withDirectRegistries(options: NpmSettings, proxies: Proxies): NpmSettings {
  if (options.proxy ?? options.httpsProxy ?? options.noProxy) return options;
  const direct = Object.entries({ registry: 'https://registry.npmjs.org', ...options })
    .filter(([key, url]) => REGISTRY.test(key) && URL.canParse(url) && !proxyFor(new URL(url), proxies))
    .map(([, url]) => new URL(url).hostname);
  return { ...options, noProxy: [proxies.except ?? [], direct].flat().join() };
}

function cacheIn({ XDG_CACHE_HOME, LOCALAPPDATA, HOME }: Environment): CacheOptions | undefined {
  const caches = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, '.cache'));
  return caches ? { directory: resolve(caches, 'graft'), session: randomUUID() } : undefined;
}

/**
 * As with npm, the environment wins over the project's file, that over the user's, and that over the global one. A
 * member's project is its workspace. npm ignores the member's own file, which here supplies what the root's leaves out.
 */
function readSettings(directory: string, env: Environment): NpmSettings {
  const start = resolve(directory);
  const project = nearestProject(start) ?? start;
  const folders = new Set([start, project, findWorkspace(project)?.root ?? project]);
  const files = [...folders].map((folder) => readNpmrc(join(folder, '.npmrc'), env));
  // Yarn 2 and later read no .npmrc, so a project that has their file may keep its registries only there.
  if ([...folders].some((folder) => existsSync(join(folder, YARNRC)))) {
    files.unshift(...[homeOf(env), ...folders].map((folder) => readYarnrc(join(folder, YARNRC), env)));
  }
  const local: NpmSettings = Object.assign({}, ...files, fromEnvironment(env));
  const user = { ...readNpmrc(local.userconfig ?? join(homeOf(env), '.npmrc'), env), ...local };
  const nodePrefix = resolve(process.execPath, process.platform === 'win32' ? '..' : '../..');
  const { prefix = env.PREFIX || nodePrefix, globalconfig = join(prefix, 'etc', 'npmrc') } = user;
  return { ...readNpmrc(globalconfig, env), ...user };
}

const homeOf = (env: Environment): string => env.HOME || homedir();

function nearestProject(folder: string): string | undefined {
  if (['package.json', 'node_modules'].some((name) => existsSync(join(folder, name)))) return folder;
  return dirname(folder) === folder ? undefined : nearestProject(dirname(folder));
}

function fromEnvironment(env: Environment): NpmSettings {
  const entries = Object.entries(env).flatMap(([name, value]): [string, string][] => {
    const key = /^npm_config_(.+)/i.exec(name)?.[1];
    if (!key || !value) return [];
    return [[key.startsWith('//') ? key : key.replace(/(?!^)_/g, '-').toLowerCase(), value]];
  });
  return settingsOf(entries, '.', env);
}

function readNpmrc(path: string, env: Environment): NpmSettings {
  const entries = Object.entries(decode(readIfPresent(path) ?? '')).map(([key, value]): [string, string] => {
    const text = [value].flat().join(key === 'ca' ? '\n' : ',');
    return [expand(key, env), expand(text, env, REGISTRY.test(key) ? `${key} in ${path}` : undefined)];
  });
  return settingsOf(entries, dirname(path), env);
}

/** Yarn writes `${NAME:-fallback}` for a variable that may be missing. */
function readYarnrc(path: string, env: Environment): NpmSettings {
  const withFallbacks = (text: string): string =>
    text.replace(/\$\{(\w+):?-([^}]*)\}/g, (_, name: string, fallback: string) => env[name] || fallback);
  try {
    const entries = yarnSettings(readIfPresent(path) ?? '', (value, isUrl) =>
      expand(withFallbacks(value), env, isUrl ? `A registry in ${path}` : undefined),
    );
    return settingsOf(entries, dirname(path), env);
  } catch (cause) {
    if (cause instanceof GraftError) throw cause;
    // The parser's own message would quote the file, which may hold a token.
    throw new GraftError(FAULTS.NpmConfigUnusable, `${path} is not valid YAML of the form that Yarn reads.`, { cause });
  }
}

/** An unset variable reads as empty. In a registry's URL it is refused, or else the public registry would be asked. */
function expand(text: string, env: Environment, requiredBy?: string): string {
  return text.replace(/\$\{([^${}?]+)(\?)?\}/g, (_, name: string, optional: string | undefined) => {
    if (env[name] || optional || !requiredBy) return env[name] ?? '';
    throw new GraftError(FAULTS.NpmConfigUnusable, `${requiredBy} needs the variable ${name}, which is not set.`);
  });
}

/** Makes paths absolute. `null` and `false` turn a setting off. */
function settingsOf(entries: [string, string][], folder: string, env: Environment): NpmSettings {
  const settings = entries.map(([key, value]) => {
    if (/^(null|false|)$/.test(value)) return [key, undefined];
    return [
      key,
      PATH.test(key)
        ? resolve(
            folder,
            value.replace(/^~(?=[/\\])/, () => homeOf(env)),
          )
        : value,
    ];
  });
  return Object.fromEntries(settings);
}

function toOptions(settings: NpmSettings): NpmSettings {
  const ca = (settings.cafile && readIfPresent(settings.cafile)) || settings.ca;
  const options = Object.entries({ ...settings, ca: ca && withNodeCertificates(ca).join('\n') }).flatMap(
    ([key, value]) => {
      const name = REGISTRY.test(key) || LOGIN.test(key) ? key : OPTION_NAMES.get(key);
      return name && value ? [[name, value]] : [];
    },
  );
  return Object.fromEntries(options);
}

function readIfPresent(path: string): string | undefined {
  try {
    return existsSync(path) ? decodeText(readFileSync(path), { name: path, latin1: true }) : undefined;
  } catch (cause) {
    if (cause instanceof GraftError) throw cause;
    throw new GraftError(FAULTS.NpmConfigUnusable, `Cannot read ${path}: ${(cause as Error).message}`, { cause });
  }
}
