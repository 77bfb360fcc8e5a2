import type { Session } from '@site/content-api';
import type { Trace, ViewTools } from '@site/render-api';

/** The tree as a view gets it: each read is noted. */
export function traced(session: Session, { reads }: Trace): ViewTools['content'] {
  return {
    get(path) {
      reads.add(`node ${path}`);
      return session.get(path);
    },
    children(path, limit) {
      reads.add(`children ${path}`);
      return session.children(path, limit);
    },
    find(query) {
      reads.add(`${query.childrenOnly ? 'children' : 'below'} ${query.under}`);
      return session.find(query);
    },
    types: () => session.types(),
  };
}
