/** A first-come queue in which each member does its own work, when it is at the head. */
export class TurnQueue<Member = never> {
  /** The head is the one whose turn it is. */
  readonly members: (Member | undefined)[] = [];
  private readonly wakes: (() => void)[] = [];

  /** Returns a promise only if there is a wait, since promises are slow on QuickJS. */
  join(member?: Member): Promise<void> | undefined {
    if (this.members.push(member) === 1) return undefined;
    return this.turn();
  }

  /** Joins, does `work` in its turn, and leaves. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    await this.join();
    try {
      return await work();
    } finally {
      this.leave();
    }
  }

  /** For the head to call, once. */
  leave(): void {
    const { members } = this;
    if (members.length === 1) {
      members.length = 0;
    } else {
      members.shift();
      this.wakes.shift()?.();
    }
  }

  private turn(): Promise<void> {
    return new Promise((wake) => this.wakes.push(wake));
  }
}
