import { defineConfig } from 'vitest/config';

const execArgv = ['--expose-gc'];
const patience = (timeout: number) => ({ testTimeout: timeout, hookTimeout: timeout });

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/cluster/**', 'test/system/**', '**/fixtures/**'],
          execArgv,
          ...patience(60_000),
          expect: { poll: { timeout: 20_000, interval: 20 } },
        },
      },
      {
        // Needs programs that npm cannot supply: an OCI registry, PostgreSQL and Chromium.
        test: {
          name: 'system',
          include: ['test/system/**/*.test.ts'],
          execArgv,
          ...patience(240_000),
          expect: { poll: { timeout: 30_000, interval: 50 } },
        },
      },
      {
        test: {
          name: 'cluster',
          include: ['test/cluster/**/*.test.ts'],
          globalSetup: 'test/cluster/support/global-setup.ts',
          fileParallelism: false,
          ...patience(600_000),
          expect: { poll: { timeout: 120_000, interval: 250 } },
        },
      },
    ],
  },
});
