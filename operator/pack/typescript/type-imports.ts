import { isBuiltin } from 'node:module';
import type { AnyNode, ImportDeclaration } from 'acorn';
import { isRelative } from '../../../runtime/protocol/packaging/resolver.ts';
import { TYPES_PACKAGE } from '../../../runtime/protocol/packaging/modules.ts';
import type { PackageJson } from '../package/package-json.ts';
import { importOf, isDeclared, isNamed, packageNameOf } from './aliases.ts';
import { editCode, type Replacement } from '../syntax/edits.ts';

/**
 * The compiler does not see other packages, so it keeps the import of any type of theirs that metadata names. That may
 * be an interface, which the package does not export, and the package may be there only for its types. Such an import
 * is made to give `undefined`, for which the metadata has `Object`, as it has under `tsc`.
 */
export function withoutTypeImports(code: string, json: PackageJson): string {
  if (!code.includes('__metadata(')) return code;
  return editCode(code, (nodes) => {
    const uses = usesOutsideMetadata(nodes);
    const isType = (name: string): boolean => uses.get(name) === 1;
    return nodes.flatMap((node): Replacement[] => {
      if (node.type === 'ImportDeclaration') return editImport(node, isType, json);
      if (node.type !== 'VariableDeclarator' || node.id.type !== 'Identifier' || !node.init) return [];
      const { source } = importOf(node.init) ?? {};
      const isDropped = source?.type === 'Literal' && isOnlyTypes(String(source.value), json) && isType(node.id.name);
      return isDropped ? [[node.init, '{}']] : [];
    });
  });
}

/** How often each name occurs, its declaration included. */
function usesOutsideMetadata(nodes: AnyNode[]): Map<string, number> {
  const places = new Map<string, Set<number>>();
  // A node comes before its children, and they before any other node.
  let metadata: AnyNode | undefined;
  for (const node of nodes) {
    if (metadata && node.start >= metadata.start && node.end <= metadata.end) continue;
    if (node.type === 'CallExpression' && isNamed(node.callee, '__metadata')) metadata = node;
    if (node.type === 'Identifier') places.set(node.name, (places.get(node.name) ?? new Set<number>()).add(node.start));
  }
  return new Map([...places].map(([name, { size }]) => [name, size]));
}

function editImport(node: ImportDeclaration, isType: (name: string) => boolean, json: PackageJson): Replacement[] {
  const { raw, value } = node.source;
  const named = node.specifiers.filter((specifier) => specifier.type === 'ImportSpecifier');
  const types = named.filter(({ local }) => isType(local.name));
  if (types.length === 0 || node.attributes.length > 0 || isRelative(String(value))) return [];
  const list = (specifiers: typeof named, separator: string): string =>
    specifiers
      .map(
        ({ imported, local }) =>
          `${imported.type === 'Identifier' ? imported.name : imported.raw}${separator}${local.name}`,
      )
      .join(', ');
  if (types.length === node.specifiers.length && isOnlyTypes(String(value), json)) {
    return [[node, `const { ${list(types, ': ')} } = {};`]];
  }
  const byDefault = node.specifiers.find(({ type }) => type === 'ImportDefaultSpecifier')?.local.name;
  const values = `${byDefault ? `${byDefault}, ` : ''}{ ${list(
    named.filter((it) => !types.includes(it)),
    ' as ',
  )} }`;
  const all = `$types${node.start}`;
  return [
    [node, `import ${values} from ${raw}; import * as ${all} from ${raw}; const { ${list(types, ': ')} } = ${all};`],
  ];
}

function isOnlyTypes(specifier: string, json: PackageJson): boolean {
  const name = packageNameOf(specifier);
  if (name === TYPES_PACKAGE) return true;
  const typesOf = `@types/${name.replace(/^@(.+)\//, '$1__')}`;
  const isForDevelopment = [name, typesOf].some((it) => Object.hasOwn(Object(json['devDependencies']), it));
  return !isBuiltin(specifier) && !isDeclared(json, name) && (isForDevelopment || isDeclared(json, typesOf));
}
