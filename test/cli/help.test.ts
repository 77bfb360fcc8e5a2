import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { catalog } from '../../cli/catalog.ts';
import { graft, ROOT } from '../support/cli.ts';

const manual = readFileSync(join(ROOT, 'docs/cli.md'), 'utf8');
const sections = new Map(manual.split(/^#{2,3} /m).map((text) => [text.split('\n')[0].replaceAll('`', ''), text]));
const documented = (section) => [...sections.get(section).matchAll(/^\| `(-[^`]+)`/gm)].map(([, flags]) => flags);
const commands = Object.values(catalog()).flat();

test('the manual and the help list the same commands', async () => {
  const { stdout } = await graft(['--help']);
  const inHelp = [...stdout.matchAll(/^ {2}([a-z]+)(?: \[options\])?((?: [<[][\w.]+[>\]])*) {2}/gm)].map(
    ([, name, operands]) => `graft ${name}${operands}`,
  );
  const inManual = [...sections.keys()].filter((heading) => heading.startsWith('graft '));
  expect(inHelp.sort()).toEqual([...inManual, 'graft help [command]'].sort());
});

test.each(commands.map(({ usage }) => usage))('the manual and the help give the same flags for %s', async (usage) => {
  const { code, stdout } = await graft([usage.split(' ')[0], '--help']);
  const inHelp = [...stdout.matchAll(/^ {2}(-\S.*?) {2}/gm)].map(([, flags]) => flags);
  const own = documented(`graft ${usage}`);
  const common = documented('Common flags').filter((flags) => inHelp.includes(flags));
  expect(code).toBe(0);
  expect(new Set(inHelp)).toEqual(new Set([...own, ...common, '-h, --help']));
  if (inHelp.includes('--context <name>') && inHelp.includes('-o, --output <format>'))
    expect(common).toEqual(documented('Common flags'));
  expect(stdout).toMatch(/Examples:\n {2}graft /);
});

test('every example uses a command and flags that exist', () => {
  const fromManual = [...manual.matchAll(/^(?:\$ )?graft (.*?)(?: +#.*)?$/gm)].map(([, line]) => line);
  for (const example of [...commands.flatMap(({ examples }) => examples), ...fromManual]) {
    const [name, ...words] = example.split(' ');
    const known = commands
      .find(({ usage }) => usage.split(' ')[0] === name)
      .flags.flatMap(({ short, long }) => [short, long]);
    expect(known).toEqual(expect.arrayContaining(words.filter((word) => word.startsWith('-'))));
  }
});

test.each([
  [['frobnicate']],
  [['why']],
  [['status', '-o', 'xml']],
  [['dev', '--port', '1e3']],
  [['deploy', '--timeout', 'soon']],
  [[]],
])('%j is a usage error', async (args) => {
  expect(await graft(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(/--help|Usage/) });
});
