import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { decode } from 'ini';
import { DEFAULT_SOURCE_SETTINGS } from '../../operator/sources/settings.ts';
import type { SourceSettings } from '../../operator/sources/types.ts';
import { decodeText } from '../../operator/values/text.ts';
import type { Invocation } from '../invocation.ts';

export interface PackFlags {
  npmRegistry?: string;
}

export interface UserSettings extends SourceSettings {
  /** npm's options for the dependencies of a package in this folder: the user's registries and logins. */
  npmFor(directory: string): Record<string, string>;
}

const REGISTRY_OR_LOGIN = /^(@[^:]+:)?registry$|^\/\/.+:(_authToken|_auth|username|_password)$/;

function readNpmrc(path: string, env: Invocation['env']): Record<string, string> {
  if (!existsSync(path)) return {};
  const expand = (value: unknown): string =>
    String(value).replace(/\$\{(\w+)\??\}/g, (_, name: string) => env[name] ?? '');
  const entries = Object.entries(decode(decodeText(readFileSync(path), { name: path, latin1: true })));
  return Object.fromEntries(
    entries.filter(([key]) => REGISTRY_OR_LOGIN.test(key)).map(([key, value]) => [key, expand(value)]),
  );
}

/** As with npm, the flag wins over a folder's .npmrc, and that over the user's. */
export function userSettings({ npmRegistry }: PackFlags, env: Invocation['env']): UserSettings {
  const user = readNpmrc(env.npm_config_userconfig || env.NPM_CONFIG_USERCONFIG || join(homedir(), '.npmrc'), env);
  return {
    ...DEFAULT_SOURCE_SETTINGS,
    npmRegistry: npmRegistry ?? user.registry,
    npmFor: (directory) => ({
      ...user,
      ...readNpmrc(join(directory, '.npmrc'), env),
      ...(npmRegistry && { registry: npmRegistry }),
    }),
  };
}
