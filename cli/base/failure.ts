import { KubeError } from '../../operator/kube/errors.ts';
import { type Fault, type FaultKind, GraftError, toFault } from '../../runtime/protocol/fault.ts';
import { FAULTS } from './faults.ts';

function kindOf({ status, reason }: KubeError): FaultKind {
  if (reason === 'Kubeconfig') return FAULTS.KubeconfigUnusable;
  if (status === 429) return FAULTS.ClusterBusy;
  if (status === 401 || status === 403) return FAULTS.ClusterAccessDenied;
  return status === 0 || status >= 500 ? FAULTS.ClusterUnreachable : FAULTS.ClusterRefused;
}

/** Any error as a fault, with the remedy that fits an answer of the API server. */
export function faultOf(error: unknown): Fault {
  return toFault(error, error instanceof KubeError ? kindOf(error) : FAULTS.CommandFailed);
}

/** Fails with all of these faults, if there are any. */
export function refuseOn(faults: Fault[]): void {
  if (faults.length > 0) throw new AggregateError(faults.map((fault) => new GraftError(fault, fault.message, fault)));
}
