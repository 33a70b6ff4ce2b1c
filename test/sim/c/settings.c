// For each argument, makes a model with those settings and no world, and has EDMA copy a word.
#include <stdio.h>

#include "mmcsd_model.h"

enum { ER = 0x01C01000, ESR = 0x01C01010, A_B_CNT = 0x01C04008, CCNT = 0x01C0401C };

int main(int count, char** settings) {
  mmcsd_model_destroy(mmcsd_model_create(NULL, NULL, NULL, 0));
  for (int at = 1; at < count; at++) {
    char error[256];
    mmcsd_model* model = mmcsd_model_create(settings[at], NULL, error, sizeof error);
    if (model == NULL) {
      puts(error);
      continue;
    }
    mmcsd_model_write(model, A_B_CNT, 0x10004, 4);
    mmcsd_model_write(model, CCNT, 1, 4);
    mmcsd_model_write(model, ESR, 1, 4);
    printf("ER=%x\n", (unsigned)mmcsd_model_read(model, ER, 4));
    mmcsd_model_destroy(model);
  }
  return 0;
}
