import { packageIn } from '../support/cli.ts';
import { answering, bundle, config, feature, inline, listening } from '../support/resources.ts';

export const SECRET = 'marker-of-a-secret';
export const MARKUP = `<img src=x onerror="alert(1)">'\u001b[31m`;
/** How {@link MARKUP} reads on a page. */
export const SHOWN = `<img src=x onerror="alert(1)">'\\u001b[31m`;

const starting = (body) => `export function start({ services, config }) { ${body} }`;

/** A folder with a wire, services, layered configuration, a Secret, and several ways of being stuck. */
export const SHOP = {
  ...packageIn('hello', answering('hello', 'one')),
  'shop.yaml': [
    bundle('money', 'export const cents = 100;', { version: '1.0.0' }),
    bundle('prices', starting(`services.register('prices', {}); services.register(${JSON.stringify(MARKUP)}, {});`), {
      version: '1.0.0',
      peerDependencies: { money: '^1' },
    }),
    bundle('till', starting(`services.get('prices'); services.get('__proto__');`)),
    bundle(
      'mailer',
      `export function start(c) { c.component({ name: 'send', requires: { smtp: 'smtp' }, activate() {} }); }`,
    ),
    bundle('broken', starting(`throw new Error(${JSON.stringify(MARKUP)});`)),
    bundle('telltale', starting(`config.register('cart', { updated(c) { if (c) services.get('for.' + c.word); } });`)),
    feature('shop', {
      bundles: [{ name: 'cart', source: inline(listening('cart')) }],
      configs: [{ pid: 'cart', properties: { size: 10, currency: 'EUR', word: 'none' } }],
    }),
    config('cart', { size: 25, banner: MARKUP }, { valuesFrom: [{ secretRef: { name: 'login' } }] }),
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'login' }, stringData: { word: SECRET } },
  ],
};
