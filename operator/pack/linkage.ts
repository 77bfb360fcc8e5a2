import type { ExportDefaultDeclaration, Identifier, ImportDeclaration, Literal, Program } from 'acorn';
import {
  DEFAULT_VARIABLE,
  type Imported,
  type Linkage,
  type ModuleRequest,
} from '../../runtime/protocol/packaging/modules.ts';
import { positionOf, variablesOf, type Lines } from './syntax/tree.ts';

/** Reads the imports and exports of an ES module. */
export function readLinkage(program: Program, lines: Lines): Linkage {
  const requests = new Map<unknown, ModuleRequest>();
  const requestFor = (source: Literal): ModuleRequest => {
    const request = requests.get(source.value) ?? { specifier: String(source.value), at: positionOf(source, lines) };
    requests.set(source.value, request);
    return request;
  };
  const imports = new Map<string, { request: ModuleRequest; imported: Imported }>();

  for (const node of program.body) {
    if (node.type === 'ImportDeclaration') {
      const request = requestFor(node.source);
      for (const specifier of node.specifiers) {
        const imported = importedBy(specifier);
        (request.imports ??= []).push([imported, specifier.local.name]);
        imports.set(specifier.local.name, { request, imported });
      }
    } else if (node.type === 'ExportAllDeclaration') {
      if (node.exported) reexport(requestFor(node.source), null, nameOf(node.exported));
      else requestFor(node.source).star = true;
    } else if (node.type === 'ExportNamedDeclaration' && node.source) {
      const request = requestFor(node.source);
      for (const specifier of node.specifiers) reexport(request, nameOf(specifier.local), nameOf(specifier.exported));
    }
  }

  const names = new Map<string, string[]>();
  for (const [variable, name] of program.body.flatMap(localExports)) {
    const source = imports.get(variable);
    if (source) reexport(source.request, source.imported, name);
    else names.set(variable, [...(names.get(variable) ?? []), name]);
  }
  return { requests: [...requests.values()], exports: [...names].map(([variable, its]) => [variable, ...its]) };
}

function localExports(node: Program['body'][number]): [variable: string, name: string][] {
  if (node.type === 'ExportDefaultDeclaration') return [[defaultVariable(node), 'default']];
  if (node.type !== 'ExportNamedDeclaration' || node.source) return [];
  if (node.declaration) return variablesOf(node.declaration).map((variable) => [variable, variable]);
  return node.specifiers.map(({ local, exported }) => [nameOf(local), nameOf(exported)]);
}

export function defaultVariable({ declaration }: ExportDefaultDeclaration): string {
  const declares = declaration.type === 'FunctionDeclaration' || declaration.type === 'ClassDeclaration';
  return declares && declaration.id ? declaration.id.name : DEFAULT_VARIABLE;
}

function reexport(request: ModuleRequest, imported: Imported, name: string): void {
  (request.reexports ??= []).push([imported, name]);
}

function importedBy(specifier: ImportDeclaration['specifiers'][number]): Imported {
  if (specifier.type === 'ImportSpecifier') return nameOf(specifier.imported);
  return specifier.type === 'ImportDefaultSpecifier' ? 'default' : null;
}

function nameOf(node: Identifier | Literal): string {
  return node.type === 'Identifier' ? node.name : String(node.value);
}
