/** A node's path, such as `/tour/notes/first`. The root, `/`, is no node: its children are the sites. */
export const PATH = /^(\/[a-z0-9][a-z0-9-]{0,63}){1,12}$/;
export const PATH_RULE = 'A path is up to 12 names, each a slash and up to 64 lower-case letters, digits and hyphens';

export const parentOf = (path: string): string => path.slice(0, path.lastIndexOf('/')) || '/';
export const siteOf = (path: string): string => path.split('/')[1] ?? '';

/** What the paths of all nodes below this one start with. */
export const prefixOf = (path: string): string => (path === '/' ? path : `${path}/`);
export const isBelow = (path: string, ancestor: string): boolean =>
  path !== ancestor && path.startsWith(prefixOf(ancestor));
export const isWithin = (path: string, root: string): boolean => path === root || isBelow(path, root);

export const nameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

/** A path and its ancestors, from the site down. */
export const lineOf = (path: string): string[] => (path === '/' ? [] : [...lineOf(parentOf(path)), path]);
