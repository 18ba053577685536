using System.Text;
using Microsoft.AspNetCore.Server.Kestrel.Core.Features;

namespace H3.Fx.Tests.Requests;

/// <summary>Uploads on real sockets.</summary>
public class UploadTests
{
    private const string Head = "POST / HTTP/1.1\r\nHost: localhost\r\n";

    private static readonly App Counter =
        new App().Post("/", async e => $"{await e.Body.Chunks().Select(c => (long)c.Length).SumAsync()}");

    [Fact]
    public async Task Kestrels_own_limit_does_not_contradict_ours()
    {
        await using var server = await Counter.ListenAsync();
        var body = new StreamContent(new SequenceStream(Enumerable.Repeat(new byte[1 << 20], 40).ToAsyncEnumerable()));

        Assert.Equal($"{40 << 20}", (await server.CreateClient().AskAsync("POST /", body)).Body);
    }

    [Fact]
    public async Task A_streamed_read_has_our_timeout_in_place_of_kestrels_minimum_rate()
    {
        var (time, rate) = (new AnnouncingClock(), new Once<object?>());
        var app = Counter.OnResponse((e, _) =>
            rate.Set(e.Read(http => http.Features.Get<IHttpMinRequestBodyDataRateFeature>()!.MinDataRate)));
        await using var server = await app.ListenAsync(time: time, args: "--H3Fx:ReadTimeout=00:00:07");
        using var reader = new StreamReader(await server.SendRawAsync($"{Head}Content-Length: 10\r\n\r\n"));

        await time.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(7));

        Assert.StartsWith("HTTP/1.1 408", await reader.ReadLineAsync().Soon());
        Assert.Null(await rate);
    }

    [Theory]
    [InlineData("Content-Length: 1000000\r\n\r\n")]
    [InlineData("Transfer-Encoding: chunked\r\n\r\n5\r\n12345\r\n")]
    public async Task Past_the_limit_the_refusal_does_not_wait_for_the_rest(string start)
    {
        await using var server = await Counter.ListenAsync(args: "--H3Fx:MaxStreamedBodyBytes=4");
        using var reader = new StreamReader(await server.SendRawAsync(Head + start));

        Assert.StartsWith("HTTP/1.1 413", await reader.ReadLineAsync().Soon());
    }

    [Theory]
    [InlineData("Content-Length: 10\r\n\r\n12345")]
    [InlineData("Transfer-Encoding: chunked\r\n\r\n5\r\n12345\r\n")]
    public async Task A_cut_off_upload_throws_and_is_no_error_in_the_log(string start)
    {
        var (read, ended, logs) = (new Once(), new Once<Exception?>(), new Logs());
        var app = new App().Post("/", async e =>
        {
            ended.Set(await Record.ExceptionAsync(() => e.Body.Chunks().Do(_ => read.Set()).CountAsync().AsTask()));
            return "";
        });
        await using (var server = await app.ListenAsync(logs))
        {
            await using (await server.SendRawAsync(Head + start))
            {
                await read;
            }

            Assert.NotNull(await ended);
        }

        Assert.Empty(logs.Entries);
    }

    [Theory]
    [InlineData("Content-Length: 10\r\n\r\n12345", "67890")]
    [InlineData("Transfer-Encoding: chunked\r\n\r\n5\r\n12345\r\n", "0\r\n\r\n")]
    public async Task A_read_that_a_handler_leaves_pending_does_not_spoil_the_connection(string start, string rest)
    {
        var (logs, ended) = (new Logs(), new Once());
        var app = new App().Get("/next", _ => "next").Post("/", async e =>
        {
            var chunks = e.Body.Chunks().GetAsyncEnumerator();
            await chunks.MoveNextAsync();
            _ = chunks.MoveNextAsync().AsTask().ContinueWith(_ => ended.Set(), TaskScheduler.Default);
            return "early\n";
        });
        await using (var server = await app.ListenAsync(logs))
        {
            await using var connection = await server.SendRawAsync(Head + start);
            await ended;
            await connection.WriteAsync(
                Encoding.ASCII.GetBytes($"{rest}GET /next HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n"));

            Assert.EndsWith("next", await new StreamReader(connection).ReadToEndAsync().Soon());
        }

        Assert.Empty(logs.Entries);
    }
}
