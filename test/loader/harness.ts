import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { packFiles } from '../../operator/pack/index.ts';
import { openArtifacts } from '../../runtime/artifacts/store.ts';
import { createLoader } from '../../runtime/loader/loader.ts';
import { systemPackages } from '../../runtime/loader/system.ts';

export const ROOT = join(import.meta.dirname, '../..');

/** Files from text, bytes, or objects that become JSON. */
export function filesOf(sources) {
  const encode = (value) => (Buffer.isBuffer(value) || typeof value === 'string' ? value : JSON.stringify(value));
  return new Map(Object.entries(sources).map(([path, value]) => [path, Buffer.from(encode(value))]));
}

export const packed = (sources, options = {}) => packFiles(filesOf(sources), { defaultName: 'sample', ...options });

/** The fault with which a promise rejects. */
export const faultOf = (promise) =>
  promise.then(
    () => undefined,
    (error) => error.fault ?? error,
  );

export function folderOf(sources = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'graft-loader-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [path, content] of filesOf(sources)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** Stores and loads an artifact, or sources, for the length of a test. `name` replaces the bundle's own. */
export async function loaded(given, wires = {}, name?) {
  const { digest, archive } = given.archive ? given : await packed(given);
  const artifacts = openArtifacts(folderOf());
  await artifacts.add(digest, archive);
  const loader = createLoader();
  const uncaught = [];
  const printed = [];
  const artifact = artifacts.open(digest);
  const code = loader.load({
    artifact: name ? { ...artifact, manifest: { ...artifact.manifest, name } } : artifact,
    wires: new Map([...systemPackages(), ...Object.entries(wires)]),
    owner: { reportUncaught: (error) => uncaught.push(error), print: (level, text) => printed.push([level, text]) },
  });
  onTestFinished(() => {
    code.unload();
    loader.close();
  });
  return { code, loader, uncaught, printed, directory: artifact.directory };
}

export const exportsOf = async (given, wires?) => (await loaded(given, wires)).code.import('.');

/** Runs a new Node process, with none of the test runner's flags. */
export function node(...args) {
  return promisify(execFile)(process.execPath, args, { cwd: ROOT }).then(
    ({ stdout, stderr }) => ({ code: 0, stdout, stderr }),
    ({ code, stdout, stderr }) => ({ code, stdout, stderr }),
  );
}
