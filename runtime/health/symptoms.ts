// How a bundle failed. The operator stores this and hands it to other pods, so its fields keep their meaning.
import type { RouteRecord } from '../http/route-history.ts';
import type { BundleId } from '../protocol/index.ts';
import { addCounts, type Counts, noCounts } from './error-window.ts';

/** Errors on more routes than this are taken to be everywhere. */
const MOST_ROUTES = 8;

export type FailingRequests = {
  /** The keys of the routes, or none for the whole bundle. */
  routes: number[];
  /** The share of errors there. */
  rate: number;
  unanswered: boolean;
};

export type Symptoms = { bundle: BundleId; requests?: FailingRequests; unhealthy?: boolean; uncaught?: boolean };

type ByRoute = Iterable<[RouteRecord | undefined, Counts]>;

/** The routes that fail more than they used to, the worst first. */
export function worsenedRoutes(routes: ByRoute): [RouteRecord | undefined, Counts][] {
  const excess = ([route, { errors, requests }]: [RouteRecord | undefined, Counts]): number =>
    errors - requests * (route?.oldErrorRate ?? 0);
  const sorted = [...routes].filter((entry) => excess(entry) > 0).sort((a, b) => excess(b) - excess(a));
  // A stray error beside the real fault is not part of it.
  return sorted.filter((entry) => excess(entry) >= excess(sorted[0]!) / 10);
}

export function failingRequests(total: Counts, routes: ByRoute): FailingRequests {
  const worsened = worsenedRoutes(routes);
  const named = worsened.length <= MOST_ROUTES && worsened.every(([route]) => route) ? worsened : [];
  const counts = named.length > 0 ? named.reduce((sum, [, each]) => addCounts(sum, each), noCounts()) : total;
  return {
    routes: named.map(([route]) => route!.key),
    rate: counts.errors / Math.max(counts.requests, 1),
    unanswered: counts.unanswered > 0,
  };
}
