import { type ContentNode, etagOf, nameOf, type NodeType, parentOf } from '@site/content-api';
import { type Html, html } from '@site/render-api';
import { type ZodObject, z } from 'zod';

/** The properties of a type that are text. */
export function fieldsOf({ schema }: NodeType): string[] {
  const isText = (field: unknown): boolean =>
    (field instanceof z.ZodOptional ? field.unwrap() : field) instanceof z.ZodString;
  return Object.entries((schema as ZodObject).shape ?? {}).flatMap(([name, field]) => (isText(field) ? [name] : []));
}

/** The node as a posted form has it. A field is named `LANGUAGE.PROPERTY`, and an empty one has no value. */
export function filledIn(node: ContentNode, fields: string[], languages: string[], form: URLSearchParams): ContentNode {
  const valuesIn = (language: string, before: object = {}) => {
    const posted = fields.map((name) => [name, form.get(`${language}.${name}`)?.replaceAll('\r\n', '\n') || undefined]);
    return Object.fromEntries(
      Object.entries({ ...before, ...Object.fromEntries(posted) }).filter(([, value]) => value !== undefined),
    );
  };
  const [main, ...others] = languages;
  const translated = Object.fromEntries(others.map((one) => [one, valuesIn(one, node.translations?.[one])]));
  const translations = Object.entries({ ...node.translations, ...translated }).filter(
    ([, own]) => Object.keys(own).length > 0,
  );
  return { ...node, properties: valuesIn(main!, node.properties), translations: Object.fromEntries(translations) };
}

export interface Editing {
  node: ContentNode;
  /** Of the node as it was when the form was first shown. */
  etag?: string;
  fields: string[];
  languages: string[];
  children: ContentNode[];
  types: string[];
  /** The page that shows it. */
  page: string | undefined;
  drafts: number;
  problem?: string;
}

function fieldsets({ node, fields, languages }: Editing): Html[] {
  return languages.map((language, index) => {
    const values = index === 0 ? node.properties : node.translations?.[language];
    // A browser drops the first line break of a text area, so it is given one to drop.
    const text = (name: string) => ['\n', values?.[name]];
    const field = (name: string) =>
      html`<label>${name} <textarea name="${language}.${name}" lang="${language}">${text(name)}</textarea></label>`;
    return html`<fieldset>
      <legend>${language}</legend>
      ${fields.map(field)}
    </fieldset>`;
  });
}

export function editForm(editing: Editing): Html {
  const { node, etag = etagOf(node), languages, children, types, page, drafts, problem } = editing;
  const previews = languages.map(
    (lang) => html`<a href="${page}?workspace=edit&amp;lang=${lang}">Preview in ${lang}</a> `,
  );
  return html`${problem && html`<p role="alert">${problem}</p>`}
    <p role="status">
      ${drafts > 0 ? `Unpublished changes here and below: ${drafts}.` : 'All is published, as far as this mount reaches.'}
    </p>
    <p>${page && previews} ${parentOf(node.path) !== '/' && html`<a href="/edit${parentOf(node.path)}">Up</a>`}</p>
    <form method="post">
      <input type="hidden" name="etag" value="${etag}" />
      ${fieldsets(editing)}
      <button name="action" value="save">Save draft</button>
      <button name="action" value="publish">Save and publish</button>
      <button name="action" value="discard">Discard drafts</button>
    </form>
    <h2>Children</h2>
    <ul>
      ${children.map(({ path, type }) => html`<li><a href="/edit${path}">${nameOf(path)}</a>, ${type}</li>`)}
    </ul>
    <form method="post">
      <label>Name <input name="name" required /></label>
      <label
        >Type
        <select name="type">
          ${types.map((type) => html`<option>${type}</option>`)}
        </select></label
      >
      <button name="action" value="add">Add</button>
    </form>
    <form method="post" action="/login/out"><button>Sign out</button></form>`;
}
