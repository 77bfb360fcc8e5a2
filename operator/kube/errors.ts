interface KubeErrorDetails extends ErrorOptions {
  retryAfterSeconds?: number;
}

/** A request to the API server that failed, in whatever way. */
export class KubeError extends Error {
  override readonly name = 'KubeError';
  /** The HTTP status, or 0 when no answer came. */
  readonly status: number;
  /** The API server's reason, such as `AlreadyExists`; with no answer, `Timeout`, `Aborted`, `Kubeconfig` or the socket's code. */
  readonly reason: string;
  readonly retryAfterSeconds: number | undefined;

  constructor(status: number, reason: string, message: string, details: KubeErrorDetails = {}) {
    super(message, details);
    this.status = status;
    this.reason = reason;
    this.retryAfterSeconds = details.retryAfterSeconds;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is KubeError {
  return error instanceof KubeError && statuses.includes(error.status);
}

/** The kubeconfig, or a file or plugin that it names, is at fault, so no request was sent. */
export function kubeconfigError(problem: string, cause?: unknown): KubeError {
  return new KubeError(0, 'Kubeconfig', `Cannot use the kubeconfig: ${problem}`, { cause });
}

export interface StatusObject {
  code?: number;
  reason?: string;
  message?: string;
  details?: { retryAfterSeconds?: number };
}

export function fromStatus({ code = 500, reason = 'Unknown', message, details }: StatusObject): KubeError {
  return new KubeError(code, reason, message ?? `The API server answered ${code}.`, {
    retryAfterSeconds: details?.retryAfterSeconds,
  });
}

/** A proxy in front of the API server may answer with something other than a Status. */
export function fromResponse(code: number, body: string, retryAfterSeconds?: number): KubeError {
  const details = { retryAfterSeconds };
  try {
    const status = JSON.parse(body) as StatusObject;
    return fromStatus({ ...status, code, details: { ...details, ...status.details } });
  } catch {
    return fromStatus({ code, details, message: `The API server answered ${code}: ${body.trim().slice(0, 200)}` });
  }
}

export function fromNetwork(error: unknown, server: string, signal?: AbortSignal): KubeError {
  if (error instanceof KubeError) return error;
  if (signal?.reason instanceof KubeError) return signal.reason;
  if (signal?.aborted) return new KubeError(0, 'Aborted', 'The request was given up.', { cause: error });
  const { code = 'Unreachable', message } = error as NodeJS.ErrnoException;
  return new KubeError(0, code, `Cannot reach the API server at ${server}: ${message || code}`, { cause: error });
}
