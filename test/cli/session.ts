import { afterAll, beforeAll, expect, vi } from 'vitest';
import { LocalSession } from '../../cli/local/session.ts';
import { userSettings } from '../../cli/registry/npm-config.ts';
import { summaryOf } from '../../cli/view/status-summary.ts';
import { writeFiles } from '../support/folders.ts';

/** Local mode over a folder, in this process, for the enclosing `describe` or file. */
export function useSession(directory: string) {
  const session = new LocalSession({ directory, port: 0, sources: userSettings({}, {}), onLog() {} });
  beforeAll(() => session.start());
  afterAll(() => session.stop());
  const resources = async () => (await session.get()).runtimes[0].resources;
  return {
    view: () => session.get(),
    write: (files) => writeFiles(directory, files),
    /** Waits until no resource is on its way. */
    async settled() {
      const moving = async () => (await resources()).filter((each) => !/Ready|Stalled/.test(summaryOf(each).state));
      await vi.waitFor(async () => expect(await moving()).toEqual([]), { timeout: 50_000 });
    },
  };
}
