/* The data of external_cal: text files records/0 to records/9, beside the executable. */
#ifndef RECORDS_H
#define RECORDS_H

enum { RECORD_FILES = 10 };

#endif
