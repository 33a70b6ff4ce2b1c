// A user's program. It is compiled strictly against the installed package, as CommonJS and as ESM.
import { Card, CardInfo, ErrorCode, flash, MmcsdError, open, verify } from 'davinci-mmcsd';

async function main(): Promise<void> {
  const card: Card = await open({ sim: { file: 'consumer.img', card: { timing: 'ideal' } } });
  const info: CardInfo = card.info;
  try {
    await flash(card, 'image.bin', { signal: new AbortController().signal });
    if (!(await verify(card, 'image.bin')).ok) throw new Error('the card differs');
    // @ts-expect-error A sector is a number.
    await card.read('0', 1).catch(() => undefined);
    await card.read(info.sectors, 1);
  } catch (error) {
    if (!(error instanceof MmcsdError)) throw error;
    const code: ErrorCode = error.code;
    console.log(code);
  } finally {
    await card.close();
  }
}

void main();
