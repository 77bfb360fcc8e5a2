import { parse } from 'yaml';
import { z } from 'zod';

const text = z.string().optional();
const server = z.object({ npmRegistryServer: text, npmAuthToken: text });
const schema = server.extend({
  npmScopes: z.record(z.string(), server).default({}),
  npmRegistries: z.record(z.string(), server).default({}),
});

/** The registries and tokens of a .yarnrc.yml, under npm's names. `expand` is told when a value is a registry's URL. */
export function yarnSettings(content: string, expand: (value: string, isUrl: boolean) => string): [string, string][] {
  const { npmScopes, npmRegistries, ...top } = schema.parse(parse(content, { schema: 'failsafe' }) || {});
  const settings: [string, string][] = [];
  const addToken = (url: string, token: string | undefined): void => {
    if (token) settings.push([`${url.replace(/^https?:|\/*$/g, '')}/:_authToken`, expand(token, false)]);
  };
  const scopes = Object.entries(npmScopes).map(([scope, its]) => [`@${scope}:registry`, its] as const);
  for (const [key, { npmRegistryServer, npmAuthToken }] of [['registry', top] as const, ...scopes]) {
    const url = npmRegistryServer && expand(npmRegistryServer, true);
    if (url) settings.push([key, url]);
    addToken(url || expand(top.npmRegistryServer ?? 'https://registry.npmjs.org', true), npmAuthToken);
  }
  for (const [url, { npmAuthToken }] of Object.entries(npmRegistries)) addToken(url, npmAuthToken);
  return settings;
}
