import type { BundleContext } from 'graft-operator';

/** Work that one pod does for all, since they share the database. */
export async function start(context: BundleContext): Promise<void> {
  const { log, services } = context;
  const content = await services.waitFor('content');

  // What was written before there was an index is found without one, but slowly.
  await context.migrate('index existing content', () => content.reindex());

  // So is what comes later without passing this code: a database that is mounted, or a write by an older pod.
  context.component({
    name: 'indexer',
    singleton: true,
    activate({ context: own }) {
      let isDue = true;
      own.events.subscribe('content/refreshed', () => (isDue = true));
      const timer = setInterval(() => {
        if (isDue) content.reindex().catch((error: unknown) => log.warn({ err: error }, 'Cannot index'));
        isDue = false;
      }, 5000);
      own.onStop(() => clearInterval(timer));
    },
  });

  async function sweep(): Promise<string> {
    let count = 0;
    for (const provider of services.getAll('content.provider')) count += (await provider.sweep?.()) ?? 0;
    return `Deleted ${count} binaries that nothing used.`;
  }
  context.schedule('sweep', '17 3 * * *', async () => log.info(await sweep()));
  context.command('sweep', { description: 'Deletes the binaries that no node, draft or version uses', run: sweep });
}
