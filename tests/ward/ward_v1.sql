-- A ward database of schema version 1, with made-up content. Never change this file.
PRAGMA application_id = 1448302404;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE beds (
        name TEXT PRIMARY KEY,
        heard_at REAL,
        state TEXT,  -- the last state message
        put_away INTEGER NOT NULL DEFAULT 0
    );
INSERT INTO "beds" VALUES('b',1800000000.0,'{"online":true,"connection":"0123456789abcdef","connected_s":0.0,"recording":"0123456789abcdef","time_s":100.0,"link":"ok","index_state":"ok","ai_percent":2.0,"timing_percent":5.0,"threshold_percent":10.0,"dominant_type":"","conditions":[],"priority":"","paused_s":0.0}',0);
CREATE TABLE files (
        id INTEGER PRIMARY KEY,
        recording INTEGER NOT NULL,
        name TEXT NOT NULL,
        columns TEXT NOT NULL,  -- joined by tabs
        stored_bytes INTEGER NOT NULL DEFAULT 0,  -- without a hole; outlives expired rows
        UNIQUE (recording, name)
    );
INSERT INTO "files" VALUES(1,1,'index','time_s	ai_percent',10);
INSERT INTO "files" VALUES(2,1,'alarms','time_s	condition	state',20);
CREATE TABLE log_rows (
        file INTEGER NOT NULL,
        time_s REAL NOT NULL,
        position INTEGER NOT NULL,  -- the row's offset in the bed's file
        cells TEXT NOT NULL,  -- joined by tabs
        PRIMARY KEY (file, time_s, position)
    ) WITHOUT ROWID;
INSERT INTO "log_rows" VALUES(1,21.0,0,'21.000	12.50');
INSERT INTO "log_rows" VALUES(2,90.0,0,'90.000	asynchrony	start');
INSERT INTO "log_rows" VALUES(2,95.0,10,'95.000	asynchrony	end');
CREATE TABLE recordings (
        id INTEGER PRIMARY KEY,
        bed TEXT NOT NULL,
        name TEXT NOT NULL,  -- the bed's random id for it
        first_heard_at REAL NOT NULL,
        last_offered_at REAL NOT NULL,
        last_stored_at REAL NOT NULL,
        ward_clock REAL,  -- of time_s 0, by this server's clock; null if never seen live
        bed_clock REAL,  -- the same by the bed's clock, if that was set
        closed INTEGER NOT NULL DEFAULT 0,
        behind_bytes INTEGER NOT NULL DEFAULT 0,  -- of its last offer, yet to arrive
        settings TEXT NOT NULL DEFAULT '{}',
        UNIQUE (bed, name)
    );
INSERT INTO "recordings" VALUES(1,'b','0123456789abcdef',1800000000.0,1800000000.0,1800000000.0,1799999900.0,NULL,0,0,'{}');
CREATE TABLE sessions (token_hash TEXT PRIMARY KEY, user TEXT NOT NULL, ends_at REAL NOT NULL);
CREATE TABLE trend (
        recording INTEGER NOT NULL,
        time_s INTEGER NOT NULL,  -- the start of a step of 20 s
        ai_percent REAL NOT NULL,  -- the highest in it
        PRIMARY KEY (recording, time_s)
    ) WITHOUT ROWID;
INSERT INTO "trend" VALUES(1,20,12.5);
CREATE TABLE users (name TEXT PRIMARY KEY, password_hash TEXT NOT NULL);
INSERT INTO "users" VALUES('nurse','scrypt:32768:8:1$f8YAorNBB8kj8HER$304d9e3ab66e69d3e36df849f31dafa20e227b3ca84bb2eb3c90939b23b11f718cc85df01b14d5a981df52feced76620bf1549f2475b72ccc40b3962b3a6d7aa');
CREATE TABLE waveform (
        recording INTEGER NOT NULL,
        time_s REAL NOT NULL,
        rate_hz REAL NOT NULL,
        samples BLOB NOT NULL,  -- flow, then pressure, in tenths; 16 bits, little-endian
        PRIMARY KEY (recording, time_s)
    ) WITHOUT ROWID;
INSERT INTO "waveform" VALUES(1,1.0,50.0,X'2D01ECFF32003400');
COMMIT;
