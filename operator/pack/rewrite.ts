// Imports become plain variables, so no reference is touched and the code runs as fast as it was written. What keeps
// them live is a call of `$graft.changed` after each assignment to an exported name. That call reads the module's own
// variable, so one that follows an assignment to an inner variable of the same name is harmless: no scopes are needed.
import {
  tokenizer,
  type AnyNode,
  type ExportDefaultDeclaration,
  type ExpressionStatement,
  type Program,
  type Token,
  type VariableDeclarator,
} from 'acorn';
import {
  DEFAULT_VARIABLE,
  HOOK,
  type Edit,
  type ModuleRecord,
  type Shift,
} from '../../runtime/protocol/packaging/modules.ts';
import { defaultVariable, readLinkage } from './linkage.ts';
import { isFunction, variablesOf, walk, type Format, type Lines } from './syntax/tree.ts';

/** Works out the edits that make a module the body of a function. */
export function rewrite(source: string, program: Program, format: Format, lines: Lines): ModuleRecord {
  const linkage = format === 'module' ? readLinkage(program, lines) : undefined;
  const editor = new Editor(source, linkage?.exports.map(([variable]) => variable) ?? []);
  if (linkage) for (const statement of program.body) editor.topLevel(statement);
  walk(program, false, (node, inFunction) => {
    editor.anywhere(node, inFunction);
    if (linkage && !inFunction && awaits(node)) linkage.async = true;
    return inFunction || isFunction(node);
  });
  const edits = editor.edits();
  const shifts = edits.flatMap((edit) => shiftOf(edit, source, lines));
  return { ...(linkage && { linkage }), ...(edits.length > 0 && { edits }), ...(shifts.length > 0 && { shifts }) };
}

class Editor {
  readonly #source: string;
  readonly #top = new Set<AnyNode>();
  readonly #exported: Map<string, number>;
  /** Among edits at one offset: what closes a node (innermost first), then what opens one, then what replaces text. */
  readonly #edits: { edit: Edit; order: number }[] = [];

  constructor(source: string, exported: string[]) {
    this.#source = source;
    this.#exported = new Map(exported.map((variable, index) => [variable, index]));
  }

  edits(): Edit[] {
    return this.#edits.sort((a, b) => a.edit[0] - b.edit[0] || a.order - b.order).map(({ edit }) => edit);
  }

  topLevel(node: AnyNode): void {
    if (node.type === 'ExportDefaultDeclaration') return this.#exportDefault(node);
    if (node.type === 'ExportNamedDeclaration' && node.declaration) {
      // The semicolon keeps apart the statements around, which may have relied on this one's keyword for that.
      this.#replace(node.start, node.declaration.start, ';');
      return this.topLevel(node.declaration);
    }
    if (/^(Import|Export)/.test(node.type)) return this.#replace(node.start, node.end, ';');
    if (node.type === 'ClassDeclaration') return this.#publishAfter(node, variablesOf(node));
    if (node.type !== 'VariableDeclaration') return;
    this.#publishAfter(node, variablesOf(node.declarations.at(-1)!.id));
    this.#publishEach(node.declarations.slice(0, -1));
    this.#top.add(node);
  }

  anywhere(node: AnyNode, inFunction: boolean): void {
    if (node.type === 'ImportExpression' || (node.type === 'MetaProperty' && node.meta.name === 'import')) {
      this.#replace(node.start, node.start + 'import'.length, HOOK);
    } else if (node.type === 'AssignmentExpression') {
      this.#publishAround(node, variablesOf(node.left));
    } else if (node.type === 'UpdateExpression') {
      this.#publishAround(node, variablesOf(node.argument));
    } else if (node.type === 'ExpressionStatement' && this.#exported.size > 0) {
      this.#terminate(node);
    } else if (node.type === 'ForInStatement' || node.type === 'ForOfStatement') {
      const changed = this.#indexes(variablesOf(node.left));
      if (changed) this.#surround(node.body, `{${HOOK}.changed(0,${changed});`, '}');
    } else if (node.type === 'VariableDeclaration' && node.kind === 'var' && !inFunction && !this.#top.has(node)) {
      // A `var` in a block or a loop's head belongs to the module too.
      this.#publishEach(node.declarations.filter((declarator) => declarator.init));
    }
  }

  /** `x++` and `x = () => {}` end at a line break before `(` or `[`. Inside a call they would not. */
  #terminate(statement: ExpressionStatement): void {
    const { expression } = statement;
    const target =
      expression.type === 'UpdateExpression'
        ? expression.argument
        : expression.type === 'AssignmentExpression'
          ? expression.left
          : null;
    if (statement.end === expression.end && this.#indexes(variablesOf(target))) this.#close(statement, ';');
  }

  /** An empty pattern runs the call between two declarators, and declares nothing. */
  #publishEach(declarators: VariableDeclarator[]): void {
    for (const declarator of declarators) {
      const changed = this.#indexes(variablesOf(declarator.id));
      if (changed) this.#close(declarator, `,{}=${HOOK}.changed(0,${changed})`);
    }
  }

  #exportDefault(node: ExportDefaultDeclaration): void {
    const { declaration } = node;
    const variable = defaultVariable(node);
    if (variable !== DEFAULT_VARIABLE || declaration.type === 'FunctionDeclaration') {
      this.#replace(node.start, declaration.start, ';');
    } else {
      // The expression may start with parentheses, which are not part of its node.
      const keyword = this.#token(node.start, 'default');
      this.#replace(node.start, keyword.end, `;const ${DEFAULT_VARIABLE}=`);
    }
    if (declaration.type !== 'FunctionDeclaration') return this.#publishAfter(node, [variable]);
    if (declaration.id) return;
    const { start } = this.#token(declaration.start, '(');
    this.#replace(start, start, ` ${DEFAULT_VARIABLE}`);
  }

  #token(from: number, label: string): Pick<Token, 'start' | 'end'> {
    for (const { type, start, end } of tokenizer(this.#source.slice(from), { ecmaVersion: 'latest' })) {
      if (type.label === label) return { start: from + start, end: from + end };
    }
    throw new SyntaxError(`Expected ${label}`);
  }

  #publishAfter(statement: AnyNode, variables: string[]): void {
    const changed = this.#indexes(variables);
    if (changed) this.#close(statement, `;${HOOK}.changed(0,${changed});`);
  }

  #publishAround(expression: AnyNode, variables: string[]): void {
    const changed = this.#indexes(variables);
    if (changed) this.#surround(expression, ` ${HOOK}.changed(`, `,${changed})`);
  }

  #indexes(variables: string[]): string {
    return variables.flatMap((variable) => this.#exported.get(variable) ?? []).join();
  }

  #surround(node: AnyNode, before: string, after: string): void {
    this.#edits.push({ edit: [node.start, node.start, before], order: this.#edits.length });
    this.#close(node, after);
  }

  /** Outer nodes are met first, so later edits close first. */
  #close(node: AnyNode, text: string): void {
    this.#edits.push({ edit: [node.end, node.end, text], order: -1 - this.#edits.length });
  }

  #replace(start: number, end: number, text: string): void {
    this.#edits.push({ edit: [start, end, text], order: Number.MAX_SAFE_INTEGER });
  }
}

function awaits(node: AnyNode): boolean {
  if (node.type === 'ForOfStatement') return node.await;
  return node.type === 'AwaitExpression' || (node.type === 'VariableDeclaration' && node.kind === 'await using');
}

function shiftOf([start, end, text]: Edit, source: string, lines: Lines): Shift[] {
  const width = text.length - (end - start);
  const endsLine = end === source.length || source[end] === '\n' || source[end] === '\r';
  return width > 0 && !endsLine ? [[...lines(start), width]] : [];
}
