using System.Net;
using H3.Fx.Tests.AspNetInterop;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.Interpreter;

/// <summary>Once an HTTP/2 stream is reset, Kestrel takes every write at once, and its connection stays open.</summary>
public class ResetStreamTests
{
    private const int ItemLength = 1024;

    [Theory, MemberData(nameof(Site.Modes), MemberType = typeof(Site))]
    public async Task A_source_that_is_always_ready_is_not_drained_into_a_reset_stream(HostMode mode)
    {
        var (read, outcome) = (0, new Once<OutcomeKind>());
        await using var site = await new SiteOptions(mode) { Args = ["--Kestrel:EndpointDefaults:Protocols=Http2"] }
            .StartAsync(app => app
                .Get("/connection", _ => Result.Native(http => http.Response.WriteAsync(http.Connection.Id)))
                .Mount("/items", new App()
                    .OnOutcome((_, ended) => outcome.Set(ended.Kind))
                    .Get("/", _ => Result.Iterable(
                        Enumerable.Range(1, 1_000_000).Select(count => $"{read = count}".PadRight(ItemLength))))));
        var client = site.Client;
        (client.DefaultRequestVersion, client.DefaultVersionPolicy) =
            (HttpVersion.Version20, HttpVersionPolicy.RequestVersionExact);
        var connection = await client.GetStringAsync("/connection");

        await using (var body = await client.GetStreamAsync("/items").Soon())
        {
            await body.ReadExactlyAsync(new byte[ItemLength]).AsTask().Soon();
        }

        // The client's window, the server's buffer, our own batch, and as much again.
        Assert.Equal(OutcomeKind.ClientGone, await outcome);
        Assert.InRange(read * ItemLength, ItemLength, 6 * SourceLaws.ReadAhead);
        Assert.Equal(connection, await client.GetStringAsync("/connection"));
        Assert.Empty(site.Logs.Entries);
    }
}
