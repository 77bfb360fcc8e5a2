import { parse, type AnyNode, type Pattern, type Program } from 'acorn';

export type Format = 'module' | 'commonjs';

export interface ParseError extends SyntaxError {
  pos: number;
  loc: { line: number; column: number };
}

/** Parses as the given format, or finds it out as Node does: CommonJS, unless that fails and a module does not. */
export function parseSource(source: string, format: Format | undefined): { program: Program; format: Format } {
  const as = (sourceType: Format): { program: Program; format: Format } => ({
    program: parse(source, { ecmaVersion: 'latest', sourceType }),
    format: sourceType,
  });
  if (format) return as(format);
  try {
    return as('commonjs');
  } catch (first) {
    try {
      return as('module');
    } catch (second) {
      // The reading that got further is the one that the author meant.
      throw (first as ParseError).pos > (second as ParseError).pos ? first : second;
    }
  }
}

/** Visits each node before its children. What `visit` returns is the state of those children. */
export function walk<State>(root: AnyNode, initial: State, visit: (node: AnyNode, state: State) => State): void {
  // Generated code nests deeper than the call stack allows.
  const nodes = [root];
  const states = [initial];
  let state = initial;
  const push = (child: unknown): void => {
    if (typeof child !== 'object' || child === null) return;
    if (Array.isArray(child)) return child.forEach(push);
    if (!('type' in child)) return;
    nodes.push(child as AnyNode);
    states.push(state);
  };
  for (let node = nodes.pop(); node; node = nodes.pop()) {
    state = visit(node, states.pop() as State);
    if (node.type === 'Identifier' || node.type === 'Literal') continue;
    for (const key in node) push(node[key as keyof AnyNode]);
  }
}

export function isFunction(node: AnyNode): boolean {
  return (
    node.type === 'FunctionDeclaration' || node.type === 'FunctionExpression' || node.type === 'ArrowFunctionExpression'
  );
}

/** The variables that a pattern declares or assigns. */
export function variablesOf(pattern: Pattern | AnyNode | null): string[] {
  switch (pattern?.type) {
    case 'Identifier':
      return [pattern.name];
    case 'ObjectPattern':
      return pattern.properties.flatMap((property) =>
        variablesOf(property.type === 'Property' ? property.value : property),
      );
    case 'ArrayPattern':
      return pattern.elements.flatMap(variablesOf);
    case 'RestElement':
      return variablesOf(pattern.argument);
    case 'AssignmentPattern':
      return variablesOf(pattern.left);
    case 'VariableDeclaration':
      return pattern.declarations.flatMap((declarator) => variablesOf(declarator.id));
    case 'FunctionDeclaration':
    case 'ClassDeclaration':
      return variablesOf(pattern.id);
    default:
      return [];
  }
}

/** Gives the line (from 1) and column (from 0) of an offset. */
export type Lines = (offset: number) => [line: number, column: number];

export function indexLines(source: string): Lines {
  let starts: number[] | undefined;
  return (offset) => {
    starts ??= [
      0,
      ...Array.from(source.matchAll(/\r\n|[\n\r\u2028\u2029]/g), (match) => match.index + match[0].length),
    ];
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (starts[middle]! <= offset) low = middle;
      else high = middle - 1;
    }
    return [low + 1, offset - starts[low]!];
  };
}

export function positionOf(node: AnyNode, lines: Lines): string {
  const [line, column] = lines(node.start);
  return `${line}:${column + 1}`;
}
