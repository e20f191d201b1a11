/** Hashes of one password, at low costs, in the spellings of other systems. */
export const FOREIGN_PASSWORD = 'pässword of another system';

export const FOREIGN_HASHES = {
  'Django argon2':
    'argon2$argon2id$v=19$m=1024,t=2,p=2$QTFZMTVYZUNQY3RUekJ1eUVrWVpLZw$3P/FwCubdyIm2VVFGJC4ZQ',
  'Django bcrypt': 'bcrypt$$2b$04$6Z3e3s4z48Fjj7A5eiZNUewfUQrBcoivp9ExAk6hxtjZtEipPqXey',
  'Django bcrypt_sha256': 'bcrypt_sha256$$2b$04$g5nPXOY1bWuEx8pK2vht5ufBzIGcjLAk7INqbanAHMFhQx.fujyqa',
  'Django pbkdf2_sha256':
    'pbkdf2_sha256$1000$99j3ThvPQesNU9yBrbfF98$gYWK25zuE8/yfXB9CaQPd8CPqBJ56YHOjSviW/DVO+g=',
  'Django pbkdf2_sha1': 'pbkdf2_sha1$1000$ojhwrocW1e7LXpyOJSUlCS$L37DhCPDPYhapnBgbo2/ab8Nsok=',
  'Django scrypt':
    'scrypt$1024$Kq3Zr8vNw1LmT0aYb5CdEf$8$1$HRq/+bq/ckWeCzH8ENuZER5SogOMEpNPpwsdvrntpMZXwb744tjabac+INqFqWRUo4uzPiadSWvWWnZ5HQ1UyA==',
  'passlib argon2id': '$argon2id$v=19$m=512,t=2,p=1$35vTGoPQOkcoZeyd8967dw$jq4s0no9AaUZ/+xTaN8Iqw',
  'passlib argon2i': '$argon2i$v=19$m=512,t=2,p=1$itHam/P+n9Nayzmn1FoLIQ$J0gXNCKVmjtT2WIRAYUXuQ',
  'passlib argon2d': '$argon2d$v=19$m=512,t=2,p=1$eS+FsLY2JuQcI+Q8R+g9pw$rWopQph0s3/daDwtcbS/DA',
  'argon2i version 16, unmarked':
    '$argon2i$m=512,t=2,p=1$c2FsdHNhbHQtc2FsdA$H1jbcEzUta3h4gIGJ+nDLr0or5XgvXrP+nvE8EdVBus',
  'passlib bcrypt 2a': '$2a$04$eRXFOHxtiEM5Pv9RuXShFuUtyXzUTUWsh/TNKYV9aokow4g2yd/Ta',
  'passlib bcrypt 2b': '$2b$04$TAv5.4Y0VyZ1rzLdUK2ia.Tfqvgiq4dXmtvtAX22Flg5A1VBN2P.S',
  'passlib bcrypt-sha256 v1': '$bcrypt-sha256$2b,4$NgSP0xPjbs1KaHbovovxIu$iwQE0.55RFGAtrLI6bHTj9v98npZzKW',
  'passlib bcrypt-sha256 v2':
    '$bcrypt-sha256$v=2,t=2b,r=4$5S6xfQOb4pGXfxGaUVWite$kTm9/gttEcKjIWcxbNLfrvZUPWk9Ire',
  'passlib scrypt':
    '$scrypt$ln=10,r=8,p=1$/b+X8v7fOycEwNh7z5mzdg$0+cxgA0q3XHHhskox3CqhpCtC+6TIznADWo6eUs2Cgw',
  'passlib pbkdf2 sha1': '$pbkdf2$1000$....IHNhbHQgMTIzNDU2Nw$E2pYcL0otPPDp5DLsQPtBikItOs',
  'passlib pbkdf2 sha256':
    '$pbkdf2-sha256$1000$....IHNhbHQgMTIzNDU2Nw$aNV5pRT44xp1rcE5G/OFt42fF8HwLAPGh..wgOJa3S4',
  'passlib pbkdf2 sha512':
    '$pbkdf2-sha512$1000$....IHNhbHQgMTIzNDU2Nw$yhgmOupBVUA4FhQuugp44vJyJMKKdj7Wnsh6Xo/q4.F7mrmElWYjYqpEl2ZbRB1Du39EsJ3s2K5iF0B9C0bavg',
  'PHP bcrypt': '$2y$04$g1v2q76N.JUp.deDm10JteH8hz4sLeMPOC7fnlSwx6xmF.GTBmG4G',
  'PHP argon2id':
    '$argon2id$v=19$m=1024,t=1,p=1$VE1JaTFyWng1RHhqcmY1WA$gqX15fJC5dk586bW0jVt4XvJO/YpGPgaqXAPQdFgy/E',
  'PHC pbkdf2':
    '$pbkdf2-sha256$i=1000,l=32$++++IHNpeHRlZW4gYnl0ZQ$JmhVYpDRjFHF71PJLDw7v3aAK3wyb10WPghMCfyY4/c',
  'PHC scrypt':
    '$scrypt$n=1024,r=8,p=1$++++IHNpeHRlZW4gYnl0ZQ$wxH7v3bhnpgQ5bohd+N+1GfvBLyIRbwfAQhC9ScAq5JT2hI8Gq7e+Y4aFkd+3BY44Z1QFz4c+1f41kAyYof78A',
  'PHC bcrypt': '$bcrypt$v=98$r=4$fD0X0hr2UPUXECTf41VIdg$R0A4pFermEZj3yAmsOdDCkJ226O2X30',
};

/** Of the same password as macOS may type it, with the umlaut as a letter and a mark. */
export const DECOMPOSED_HASH = '$2b$04$xZFjttwyxrW0ct48eDTx9..ZMPBdDttrqHQrqx2pKnWA5id4XrjJ.';
