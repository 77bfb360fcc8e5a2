import type { Route, RouteGroupState } from './entry.ts';
import { Exchange } from './exchange.ts';
import type { RequestContext } from './request-context.ts';
import { cutSocket } from './responses.ts';
import type { RouteRecord } from './route-history.ts';

/** A request to switch protocols. It passes the filters like any other, and lasts as long as its connection. */
export class UpgradeExchange extends Exchange {
  #head: Buffer = Buffer.alloc(0);
  /** How much the connection had carried when the route took it. */
  #writtenBefore: number | undefined;

  start(head: Buffer, tracer: RequestContext | undefined): void {
    this.#head = head;
    this.response.shouldKeepAlive = false;
    this.response.assignSocket(this.socket);
    this.response.on('finish', () => this.socket.destroySoon());
    // A connection may last for days, and should not be tied to the services that were live when it opened.
    if (tracer) this.proceedTraced(tracer, false);
    else this.proceed();
  }

  /** It may stay silent for as long as it likes. */
  override get record(): RouteRecord | undefined {
    return undefined;
  }

  override cut(): void {
    if (this.#writtenBefore === undefined) return super.cut();
    cutSocket(this.socket, this.begun && this.request.headers.upgrade?.toLowerCase() === 'websocket');
  }

  override fail(error: unknown, culprit?: RouteGroupState): void {
    if (!this.response.socket && !this.begun) this.response.assignSocket(this.socket);
    super.fail(error, culprit);
  }

  protected override get begun(): boolean {
    return this.#writtenBefore === undefined ? super.begun : this.socket.bytesWritten > this.#writtenBefore;
  }

  protected override get status(): number {
    return this.#writtenBefore === undefined || this.response.headersSent ? super.status : 101;
  }

  protected override get concluded(): boolean {
    return true;
  }

  protected override serve(route: Route): unknown {
    this.response.detachSocket(this.socket);
    this.#writtenBefore = this.socket.bytesWritten;
    return route.mount.upgrade?.(this.request, this.socket, this.#head);
  }

  protected override watch(finish: () => void): void {
    this.socket.on('close', finish);
  }
}
