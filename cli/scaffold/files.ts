export interface ScaffoldOptions {
  name: string;
  /** The path, within the new folder, of a tarball of Graft. */
  graftTarball: string;
  devDependencies: Record<string, string>;
}

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

const packageJson = ({ name, graftTarball, devDependencies }: ScaffoldOptions): string =>
  json({
    name,
    version: '0.1.0',
    type: 'module',
    exports: './src/index.ts',
    files: ['src'],
    scripts: { dev: 'graft dev .', test: 'vitest run', typecheck: 'tsc', deploy: 'graft deploy .' },
    peerDependencies: { zod: '^4.0.0' },
    devDependencies: { ...devDependencies, 'graft-operator': `file:${graftTarball}` },
  });

const TSCONFIG = json({
  compilerOptions: {
    target: 'es2023',
    module: 'nodenext',
    types: ['node'],
    strict: true,
    noEmit: true,
    allowImportingTsExtensions: true,
    verbatimModuleSyntax: true,
    skipLibCheck: true,
  },
  include: ['src', 'test'],
});

const source = (name: string): string => `import type { BundleContext } from 'graft-operator';
import { z } from 'zod';

const schema = z.object({ greeting: z.string().default('Hello') });

export function start(context: BundleContext): void {
  let config = schema.parse({});

  context.config.register('${name}', {
    schema,
    updated(value) {
      config = value ?? config;
      context.log.info(config, 'configured');
    },
  });

  context.http.fastify('/${name}', async (app) => {
    app.get('/', async () => ({ greeting: config.greeting }));
  });
}
`;

const test = (name: string): string => `import { startBundle } from 'graft-operator/testing';
import { expect, onTestFinished, test } from 'vitest';

test('greets as it is configured to', async () => {
  const bundle = await startBundle(new URL('..', import.meta.url));
  onTestFinished(() => bundle.stop());
  expect((await bundle.inject('/${name}')).json()).toEqual({ greeting: 'Hello' });

  await bundle.configure({ '${name}': { greeting: 'Hej' } });
  expect((await bundle.inject('/${name}')).json()).toEqual({ greeting: 'Hej' });
});
`;

const manifests = (name: string): string => `apiVersion: graft.dev/v1alpha1
kind: Bundle
metadata:
  name: '${name}'
spec:
  source:
    # \`graft dev\` and \`graft deploy\` take this to mean the package in this folder.
    configMapRef:
      name: '${name}'
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata:
  name: '${name}'
spec:
  properties:
    greeting: Bonjour
`;

const readme = ({ name, graftTarball }: ScaffoldOptions): string => `# ${name}

A Graft bundle. It answers on \`/${name}\` with the greeting that \`graft.yaml\` configures.

\`\`\`sh
npm install
npm run dev      # serves it here, and swaps it on save
npm test
npm run deploy   # to the cluster of your current kubectl context
\`\`\`

\`${graftTarball}\` is the copy of Graft that made this folder. Commit it with the rest.
`;

/** The text of each file of a new bundle, by path. */
export function scaffoldFiles(options: ScaffoldOptions): Record<string, string> {
  const { name } = options;
  return {
    'package.json': packageJson(options),
    'tsconfig.json': TSCONFIG,
    'graft.yaml': manifests(name),
    'src/index.ts': source(name),
    'test/index.test.ts': test(name),
    'README.md': readme(options),
    '.gitignore': 'node_modules/\n/*.tgz\n',
  };
}
