import type { CommandEvent } from '../../../driver/card/protocol/events.js';
import { statusMask } from '../../../driver/card/protocol/status.js';

const COM_CRC_ERROR = statusMask('COM_CRC_ERROR');
const WITH_STATUS = new Set(['CMD7', 'CMD13', 'CMD16', 'CMD55']);
const ALL_ONES = 0xffffffff;

/** What passed on the command line, which no single error tells. */
export class CommandMonitor {
  /** Responses of any quality. */
  answers: number = 0;
  garbledCommands: number = 0;
  sawAllOnes: boolean = false;
  lastAnswered: CommandEvent | undefined;

  record(event: CommandEvent): void {
    const { command, error } = event;
    const word = event.response[0];
    if (word === undefined && error !== 'RESPONSE_CRC') return;
    this.answers++;
    this.lastAnswered = event;
    if (word === ALL_ONES && !error) this.sawAllOnes = true;
    else if (!error && (word ?? 0) & COM_CRC_ERROR && WITH_STATUS.has(command))
      this.garbledCommands++;
  }
}
