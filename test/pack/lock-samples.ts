// One graph in each format: the bundle needs `branch` and, as `old`, leaf 1.0.0. `branch` needs leaf 1.1.0.
export const DEPENDENCIES = { branch: '^1.0.0', old: 'npm:leaf@^1.0.0' };

/** `sum` gives a release's integrity. With `folder`, the bundle is that member of a workspace. */
export function lockSamples(sum: (release: string) => string, folder = '.') {
  const npm = (release, more = {}) => ({ version: release.split('@')[1], integrity: sum(release), ...more });
  const pnpm = (release) => `resolution: {integrity: ${sum(release)}}`;
  const importer = (old) => `importers:
  ${folder}:
    dependencies:
      branch: {specifier: ^1.0.0, version: 1.0.0}
      old: {specifier: 'npm:leaf@^1.0.0', version: ${old}}`;
  const classic = (key, release) => `${key}:
  version "${release.split('@')[1]}"
  resolved "https://registry.example/${release.replace('@', '/-/')}.tgz"
  integrity ${sum(release)}`;
  const berry = (key, release) => `"${key}":
  version: ${release.split('@')[1]}
  resolution: "${release.replace('@', '@npm:')}"
  checksum: 10c0/00ff`;
  return {
    npm: [
      'package-lock.json',
      JSON.stringify({
        lockfileVersion: 3,
        packages: {
          'node_modules/branch': npm('branch@1.0.0'),
          'node_modules/leaf': npm('leaf@1.1.0'),
          [`${folder}/node_modules/old`.replace('./', '')]: npm('leaf@1.0.0', { name: 'leaf' }),
        },
      }),
    ],
    'pnpm 5': [
      'pnpm-lock.yaml',
      `lockfileVersion: 5.4
importers:
  ${folder}:
    dependencies: {branch: 1.0.0_peer@1.0.0, old: /leaf/1.0.0}
packages:
  /branch/1.0.0_peer@1.0.0: {${pnpm('branch@1.0.0')}, dependencies: {leaf: 1.1.0}}
  /leaf/1.0.0: {${pnpm('leaf@1.0.0')}}
  /leaf/1.1.0: {${pnpm('leaf@1.1.0')}}
`,
    ],
    'pnpm 6': [
      'pnpm-lock.yaml',
      `lockfileVersion: '6.0'
${importer('/leaf@1.0.0')}
packages:
  /branch@1.0.0: {${pnpm('branch@1.0.0')}, dependencies: {leaf: 1.1.0}}
  /leaf@1.0.0: {${pnpm('leaf@1.0.0')}}
  /leaf@1.1.0: {${pnpm('leaf@1.1.0')}}
`,
    ],
    'pnpm 9': [
      'pnpm-lock.yaml',
      `lockfileVersion: '9.0'
${importer('leaf@1.0.0')}
packages:
  branch@1.0.0: {${pnpm('branch@1.0.0')}}
  leaf@1.0.0: {${pnpm('leaf@1.0.0')}}
  leaf@1.1.0: {${pnpm('leaf@1.1.0')}}
snapshots:
  branch@1.0.0: {dependencies: {leaf: 1.1.0(peer@1.0.0)}}
  leaf@1.0.0: {}
  leaf@1.1.0(peer@1.0.0): {}
`,
    ],
    'Yarn 1': [
      'yarn.lock',
      `# yarn lockfile v1

${classic('branch@^1.0.0', 'branch@1.0.0')}
  dependencies:
    leaf "^1"

${classic('leaf@^1, leaf@~1.1', 'leaf@1.1.0')}

${classic('"old@npm:leaf@^1.0.0"', 'leaf@1.0.0')}
`,
    ],
    'Yarn 4': [
      'yarn.lock',
      `__metadata:
  version: 8

${berry('branch@npm:^1.0.0', 'branch@1.0.0')}

${berry('leaf@npm:^1, leaf@npm:~1.1', 'leaf@1.1.0')}

${berry('old@npm:leaf@^1.0.0', 'leaf@1.0.0')}
`,
    ],
  };
}
