import { describe, expect, it } from 'vitest';
import { bundle, startHost } from '../support/host.ts';

const registry = bundle(`note('library'); export const names = new Set();
  export function define(name) {
    if (names.has(name)) throw new Error(name + ' has already been registered');
    names.add(name);
  }`);

describe.each(['Overlap', 'Recreate'])('under %s, what a revision registered in a library', (updateStrategy) => {
  const meter = (name, text, extra = '') =>
    bundle(
      `import { define, names } from 'registry'; define('${name}'); ${extra}
      export const start = ({ http }) => http.handler('/${name}', (_, response) => response.end('${text} ' + [...names].sort()));`,
      { updateStrategy, wires: { registry: 'registry' } },
    );

  it.each(['atomic', 'tolerant'])('does not keep its successor from starting (%s)', async (mode) => {
    const { deploy, underLoad, text, logs } = await startHost();
    await deploy({ registry, a: meter('a', 'one'), b: meter('b', 'other') });
    const answers = await underLoad('/a', () => deploy({ a: meter('a', 'two') }, {}, { mode }));
    expect(answers.filter((answer) => !answer.startsWith('200'))).toEqual([]);
    expect([await text('/a'), await text('/b')]).toEqual(['two a,b', 'other a,b']);
    expect(logs).toContainEqual(expect.objectContaining({ bundle: 'a', msg: expect.stringMatching(/loaded afresh/) }));
  });

  it('does not keep the old version from serving after a bad one', async () => {
    const { deploy, apply, text } = await startHost();
    await deploy({ registry, a: meter('a', 'one'), b: meter('b', 'other') });
    const outcome = await apply({ bundles: { a: meter('a', 'two', `throw new Error('no');`) } });
    expect(outcome.failures).toMatchObject([{ bundle: 'a', fault: { message: 'no' } }]);
    expect([await text('/a'), await text('/b')]).toEqual(['one a,b', 'other a,b']);
  });

  it('stays, with the library, when nothing clashes with it', async () => {
    const { deploy, apply, notes } = await startHost();
    await deploy({ registry, a: meter('a', 'one') });
    await deploy({ a: meter('renamed', 'two') });
    await apply({ bundles: { c: meter('c', 'one', `throw new Error('already broken');`) } });
    expect(notes).toEqual(['library']);
  });

  it('is still refused to another bundle, which takes the blame', async () => {
    const { deploy, apply, text } = await startHost();
    await deploy({ registry, a: meter('a', 'one') });
    const outcome = await apply({ bundles: { b: meter('a', 'copy') } });
    expect(outcome.failures).toMatchObject([{ bundle: 'b' }]);
    expect(await text('/a')).toBe('one a');
  });
});
