import { join } from 'node:path';
import { packDirectory } from '../../operator/pack/index.ts';
import { exportsOf, folderOf } from '../loader/harness.ts';

/** Puts files under a folder. */
export const under = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([path, content]) => [`${folder}/${path}`, content]));

export const member = (folder, json, files = {}) =>
  under(folder, { 'package.json': { name: folder.split('/').at(-1), version: '1.0.0', ...json }, ...files });

/** Options for npm with which any request fails. */
export const NO_NETWORK = {
  retry: { retries: 0 },
  agent() {
    throw new Error('A registry was asked');
  },
};

/** Packs the folder `app` of a project. It asks no registry, unless it is given one. */
export const packApp = (files, options = {}) =>
  packDirectory(join(folderOf(files), 'app'), { defaultName: 'app', npm: NO_NETWORK, ...options });

export const valueOfApp = async (files, options?) => (await exportsOf(await packApp(files, options))).default;
