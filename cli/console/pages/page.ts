import type { RuntimeView, View } from '../../view/types.ts';
import type { Content } from './html.ts';

/** All that a page is made from. */
export interface Visit {
  view: View;
  /** The Runtime that the page is about. */
  runtime: RuntimeView;
  query: URLSearchParams;
  now: number;
}

export interface Page {
  title: string;
  /** Goes beside the title. */
  aside?: Content;
  body: Content;
  status?: number;
}

/** The address of a page of a Runtime. Names go in the query, where none has a meaning of its own. */
export function address(path: string, runtime: RuntimeView, query: Record<string, string | undefined> = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return `${path}?${new URLSearchParams([['runtime', runtime.name], ...given])}`;
}
