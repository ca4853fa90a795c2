//! What servers, schedulers and gateways write.

use sizewise_workload::trace::Format;

use crate::{File, file};

/// Two lines of an access log, a second apart, that end in `ends`.
fn access_log(ends: [&str; 2]) -> File {
    let line = |second: usize| {
        let time = format!("[31/Jan/2024:10:00:0{second} +0100]");
        format!("::1 - ann lee {time} \"GET /a?b=1,2;3 HTTP/1.1\" 200 {}\n", ends[second])
    };
    file(line(0) + &line(1))
}

fn combined(ends: [&str; 2]) -> File {
    let agent = r#""-" "Mozilla/5.0 (X11; \"odd\" 1.5) Gecko""#;
    access_log([&format!("512 {agent} {}", ends[0]), &format!("64 {agent} {}", ends[1])])
}

#[test]
fn an_access_log_without_times_is_sized_by_bytes() {
    assert_eq!(access_log(["512", "64"]).jobs(), [(0.0, 512.0), (1000.0, 64.0)]);
    assert_eq!(access_log(["512", "64"]).read().format(), Format::AccessLog);
    for missing in ["-", ""] {
        assert_eq!(access_log([missing, " 64"]).skipped(), [("size is missing", 1, 1)]);
    }
    assert_eq!(combined(["", ""]).sizes(), [512.0, 64.0]);
    assert_eq!(combined(["\"10.0.0.1, 10.0.0.2\"", "\"-\""]).sizes(), [512.0, 64.0]);
}

#[test]
fn a_request_time_after_the_usual_fields_is_the_size() {
    for ends in [
        ["0.042", "1.500"],
        ["\"0.042\"", "\"1.500\""],
        ["\"-\" 0.042", "\"10.0.0.1, 10.0.0.2\" 1.500"],
        ["- 0.042", "10.0.0.1, 10.0.0.2 1.500"],
        ["uct=\"0.001\" rt=0.042 urt=\"0.040\"", "uct=\"0.001, 0.002\" rt=1.500 urt=\"-\""],
        ["1706691600.123 0.042", "1706691601.123 1.500"],
        ["431 0.042 [web-80] [] 10.1.0.7:80 512 0.040 200", "77 1.500 [] [] - - - -"],
        ["7 \"web@docker\" \"http://10.1.0.7\" 42ms", "8 \"-\" \"-\" 1500ms"],
        ["42000", "1500000"],
    ] {
        assert_eq!(combined(ends).sizes(), [42.0, 1500.0], "{ends:?}");
        assert_eq!(combined(ends).sized_by("request_time").sizes(), [42.0, 1500.0]);
        assert_eq!(combined(ends).sized_by("bytes").sizes(), [512.0, 64.0]);
    }
    assert_eq!(access_log(["512 0.042", "- 1.500"]).sizes(), [42.0, 1500.0]);
}

#[test]
fn a_guess_at_the_request_time_is_said_aloud() {
    combined(["42", "15"]).warns_of(&["microseconds", "--size-unit", "--size-column bytes"]);
    assert_eq!(combined(["42", "15"]).with(|o| o.size_unit = Some(1.0)).sizes(), [42.0, 15.0]);
    let two = ["0.042 0.040", "1.500 1.400"];
    combined(two).warns_of(&["took extra1", "--size-column", "extra2"]);
    assert_eq!(combined(two).sized_by("extra2").sizes(), [40.0, 1400.0]);
    combined(["431 700", "77 90"]).warns_of(&["took bytes", "extra1, extra2"]);
}

#[test]
fn odd_requests_and_prefixes_do_not_shift_the_fields() {
    let log = r#"shop.example:443 10.0.0.1 - - [31/Jan/2024:10:00:00 +0000] "GET /a"b HTTP/1.0" 404 1
Jan 31 10:00:01 web nginx[7]: 10.0.0.1 - - [31/Jan/2024:10:00:01 +0000] "\x16\x03\x01" 400 2
10.0.0.1 - - [31/Jan/2024:10:00:02 +0000] "GET /\" 200 99 HTTP/1.1" 200 3
10.0.0.1 - - [31/Jan/2024:10:00:03 +0000] "" 400 4
10.0.0.1 - - [2024-01-31T10:00:04+00:00] "-" 408 5
"#;
    assert_eq!(file(log).sizes(), [1.0, 2.0, 3.0, 4.0, 5.0]);
    file(format!("{log}10.0.0.1 - - [31/Jan/20")).fails_with(&["line 6", "--skip-bad-rows"]);
}

#[test]
fn times_logged_at_the_end_are_moved_back_by_the_work() {
    let log = combined(["0.042", "1.500"]).with(|options| options.logged_at_end = true);
    assert_eq!(log.jobs(), [(0.0, 1500.0), (458.0, 42.0)]);
}

#[test]
fn haproxy_jobs_are_sized_by_the_servers_own_time() {
    let log = r#"Jan 31 10:00:00 lb haproxy[9]: Proxy web started.
Jan 31 10:00:01 lb haproxy[9]: 10.0.0.1:4242 [31/Jan/2024:10:00:00.655] web~ app/s1 1/20/3/69/109 200 2750 - - ---- 1/1/1/1/0 0/0 {a|b} "GET / HTTP/1.1"
10.0.0.2:4243 [31/Jan/2024:10:00:00.155] web app/s2 0/0/0/7/+8 200 +90 - - ---- 1/1/1/1/0 0/0 "GET / HTTP/1.1"
10.0.0.3:4244 [31/Jan/2024:10:00:02.000] web web/<NOSRV> -1/-1/-1/-1/5 400 0 - - CR-- 1/1/0/0/0 0/0 "<BADREQ>"
10.0.0.4:4245 [31/Jan/2024:10:00:03.000] web/1: SSL handshake failure
Server app/s1 is DOWN, reason: Layer4 timeout
"#;
    assert_eq!(file(log).read().format(), Format::Haproxy);
    assert_eq!(file(log).jobs(), [(0.0, 7.0), (500.0, 69.0)]);
    assert_eq!(
        file(log).skipped(),
        [("row is not an HTTP request", 3, 1), ("size is missing", 1, 4)]
    );
    assert_eq!(file(log).sized_by("Ta").sizes(), [8.0, 109.0, 5.0]);
    assert_eq!(file(log).sized_by("bytes").sizes(), [90.0, 2750.0]);
    file(format!("{log}oops\n")).fails_with(&["line 7"]);
    let tcp = "10.0.0.1:4242 [31/Jan/2024:10:00:00.655] db app/s1 0/0/5007 212 -- 0/0/0/0/3 0/0";
    file(tcp).fails_with(&["not an HTTP request"]);
}

const SWF: &str = "; Version: 2.2\n;\n\
    1 100 5 30 4 -1 -1 4 60 -1 1 1 1 -1 -1 -1 -1 -1\n\
    2 101 5 -1 4 -1 -1 4 60 -1 5 1 1 -1 -1 -1 -1 -1\n\
    3 102 5 7 4 -1 -1 4 -1 -1 1 1 1 -1 -1 -1 -1 -1\n";

#[test]
fn swf_gives_run_times_in_seconds_and_requested_times_on_request() {
    assert_eq!(file(SWF).read().format(), Format::Swf);
    assert_eq!(file(SWF).jobs(), [(0.0, 30e3), (2e3, 7e3)]);
    assert_eq!(file(SWF).read().profile().size.mean, 18.5);
    let requested = file(SWF).sized_by("requested_time").read();
    assert_eq!((requested.len(), requested.job(0).size, requested.job(0).work), (1, 60e3, 30e3));
    file(format!("{SWF}4 103 5 7\n")).fails_with(&["line 6", "18 fields"]);
    assert_eq!(file("; Cut down\n1 100 5 30\n3 102 5 7\n").jobs(), file(SWF).jobs());
}

#[test]
fn sacct_counts_each_job_once() {
    let table = "JobID|JobName|Submit|Start|Elapsed|TimelimitRaw|State\n\
        7|a,b|2024-01-31T10:00:00|2024-01-31T10:05:00|1-00:00:01|2880|COMPLETED\n\
        7.batch|batch|2024-01-31T10:05:00|2024-01-31T10:05:00|1-00:00:01||COMPLETED\n\
        8_1|\"c|2024-01-31T10:00:30|2024-01-31T11:00:00|00:02:00|UNLIMITED|CANCELLED by 1\n\
        8_1.0|c|2024-01-31T11:00:00|2024-01-31T11:00:00|00:02:00||FAILED\n\
        9|d|2024-01-31T10:01:00|Unknown|00:00:00|10|PENDING\n";
    for text in [table.to_owned(), table.replace('\n', "|\n")] {
        assert_eq!(file(&text).jobs(), [(0.0, 86_401e3), (30e3, 120e3)]);
        assert_eq!(
            file(&text).skipped(),
            [("row is a step of a job", 2, 3), ("size is zero", 1, 6)]
        );
    }
    let job = file(table).sized_by("TimelimitRaw").read().job(0);
    assert_eq!((job.size, job.work.round()), (172_800e3, 86_401e3));
}

#[test]
fn sacct_is_read_in_its_fixed_widths_too() {
    let table = "JobID         Partition              Submit    Elapsed \n\
                 ------------ ---------- ------------------- ---------- \n\
                 7                   gpu 2024-01-31T10:00:00   00:00:09 \n\
                 7.batch                 2024-01-31T10:00:00   00:00:09 \n\
                 8                       2024-01-31T10:00:01      01:00 \n";
    assert_eq!(file(table).jobs(), [(0.0, 9e3), (1e3, 60e3)]);
}

#[test]
fn w3c_logs_name_their_fields_in_a_comment() {
    let log = "#Software: Microsoft Internet Information Services 10.0\n#Date: 2024-01-31 10:00:00\n\
        #Fields: date time cs-uri-stem sc-status time-taken\n\
        2024-01-31 10:00:00 /a 200 15\n#Date: 2024-01-31 10:00:01\n\
        #Fields: date time cs-uri-stem sc-status time-taken\n2024-01-31 10:00:02 /b 200 31\n";
    assert_eq!(file(log).jobs(), [(0.0, 15.0), (2e3, 31.0)]);
}

#[test]
fn json_reads_alike_as_lines_as_an_array_and_spread_out() {
    for text in [
        "{\"arrival\": 0, \"size\": 5}\n\n{\"Size\": \"1.234\", \"arrival\": 10, \"x\": NaN,}\n",
        "[{\"arrival\":0,\"size\":5,\"x\":\"}\\\"{\"},{\"arrival\":10,\"size\":1.234}]",
        "[\n {\n  \"arrival\": 0,\n  \"size\": 5\n },\n {\"arrival\": 1e1, \"size\": 1.234}\n]\n",
        "{\n \"arrival\": 0, \"size\": 5, \"x\": [{}]\n}\n{\n \"arrival\": 10, \"size\": 1.234\n}\n",
    ] {
        assert_eq!(file(text).jobs(), [(0.0, 5.0), (10.0, 1.234)], "{text}");
    }
    file("{\"arrival\": 0, \"size\": 5}\n{\"arrival\": 1, \"si").fails_with(&["line 2", "JSON"]);
    file("[{\"arrival\": 0, \"size\": 5},\n{\"arrival\": 1,").fails_with(&["line 2", "JSON"]);
    file("{\"arrival\": 0, \"size\": 5}\n{\"arrival\": 1, \"size\": [1]}").fails_with(&["line 2"]);
}

#[test]
fn a_gateways_nested_fields_go_by_path_or_by_name() {
    let log = r#"{"created": 1700000000, "error": {"code": 429}, "usage": null}
{"created": 1700000001, "usage": {"prompt_tokens": 90, "completion_tokens": 10}}
{"created": 1700000003, "usage": {"prompt_tokens": 20, "completion_tokens": 30}}
"#;
    file(log).fails_with(&["usage.completion_tokens", "--size-column"]);
    for name in ["usage.completion_tokens", "completion_tokens"] {
        assert_eq!(file(log).sized_by(name).jobs(), [(0.0, 10.0), (2e3, 30.0)]);
        assert_eq!(file(log).sized_by(name).skipped(), [("size is missing", 1, 1)]);
    }
    assert_eq!(file(log).sized_by("prompt_tokens+completion_tokens").sizes(), [100.0, 50.0]);
}

#[test]
fn the_json_logs_of_known_servers_need_no_flags() {
    for line in [
        r#"{"time_local": "31/Jan/2024:10:00:00 +0000", "request_time": "0.042"}"#,
        r#"{"ts": 1706695200.25, "request": {"uri": "/"}, "duration": 0.042, "size": 512}"#,
        r#"{"StartUTC": "2024-01-31T10:00:00Z", "Duration": 42000000, "DownstreamStatus": 200}"#,
    ] {
        assert_eq!(file(line).sizes(), [42.0], "{line}");
    }
}

#[test]
fn sizes_in_free_units_are_scaled_to_the_work_beside_them() {
    let job_log = "arrival,size,work,queued,response,worker,status,outcome\n\
        1706695200000.125,100,1000.000,0.000,1000.500,a:80,200,completed\n\
        1706695200001.125,100,,9.000,9.000,,503,rejected\n\
        1706695200002.125,300,7000.000,0.000,7000.500,b:80,200,completed\n";
    let gateway = file("arrival,tokens,took_s\n0,100,1\n2,300,7\n")
        .sized_by("tokens")
        .with(|options| options.work_column = Some("took_s".into()));
    for trace in [file(job_log).read(), gateway.read()] {
        let jobs: Vec<_> = trace.jobs().map(|job| (job.arrival, job.size, job.work)).collect();
        assert_eq!(jobs, [(0.0, 2000.0, 1000.0), (2.0, 6000.0, 7000.0)]);
        assert_eq!((trace.size_unit(), trace.profile().size.mean), (20.0, 200.0));
    }
}
