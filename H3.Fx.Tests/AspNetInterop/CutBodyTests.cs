using System.Net;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>Nothing in front takes a cut body for whole, however it was cut.</summary>
public class CutBodyTests
{
    private const string Whole = "0123456789";

    private readonly Once _mayFail = new();
    private readonly Once _hasThree = new();
    private readonly Once<OutcomeKind> _outcome = new();
    private int _calls;

    public static IEnumerable<object[]> CachesAndCuts =>
        from row in Site.Everywhere(["output caching", "response caching", "response caching + compression"])
        from cut in new[] { OutcomeKind.ClientGone, OutcomeKind.SourceFailed, OutcomeKind.Stopped }
        from isSwallowed in new[] { false, true }
        select (object[])[.. row, cut, isSwallowed];

    public static IEnumerable<object[]> Cuts =>
        from mode in Enum.GetValues<HostMode>()
        from cut in new[] { OutcomeKind.ClientGone, OutcomeKind.SourceFailed, OutcomeKind.Stopped }
        select new object[] { mode, cut };

    public static IEnumerable<object[]> Caches => Site.Everywhere(["output caching", "response caching"]);

    [Theory, MemberData(nameof(CachesAndCuts))]
    public async Task After_three_items_of_ten_the_next_client_is_not_given_those_three(
        HostMode mode, string cache, OutcomeKind cut, bool isSwallowed)
    {
        var setting = StockMiddleware.Named(cache, mode).SiteOptions;
        setting = isSwallowed ? setting with { Front = setting.Front + (web => web.Use(SwallowAsync)) } : setting;
        await using var site = await setting.StartAsync(app => Routes(app, cut));

        using (var first = await site.Client.OpenAsync("/", Http.Reconnects))
        {
            var body = await first.Content.ReadAsStreamAsync();
            await body.ReadExactlyAsync(new byte[3]).AsTask().Soon();
            Cut(site, cut, first.Dispose);
            await site.EndedAsync();
            if (cut == OutcomeKind.SourceFailed)
            {
                await Assert.ThrowsAnyAsync<IOException>(() => body.CopyToAsync(Stream.Null).Soon());
            }
        }

        Assert.Equal(cut, await _outcome);
        Assert.Equal(Whole, (await site.AskAsync("/")).Body);
        Assert.NotNull((await site.AskAsync("/"))["Age"]);

        // In a host, a catch-all that swallows the failure has taken over its logging.
        var isLogged = cut == OutcomeKind.SourceFailed && !(isSwallowed && mode == HostMode.Mounted);
        Assert.Equal(isLogged ? 1 : 0, site.Logs.Errors.Count);
    }

    [Theory, MemberData(nameof(Caches))]
    public async Task Nor_what_an_evicted_client_had(HostMode mode, string cache)
    {
        var setting = StockMiddleware.Named(cache, mode).SiteOptions with
        {
            Args = ["--H3Fx:WriteTimeout=00:00:00.1"],
        };
        await using var site = await setting.StartAsync(app => app
            .OnOutcome((_, outcome) => _outcome.Set(outcome.Kind))
            .Get("/", _ => Cacheable(++_calls == 1 ? Result.Iterable(Sources.Endless(Whole)) : Whole)));

        using var stalled = await site.Client.OpenAsync();
        await site.EndedAsync();

        Assert.Equal(OutcomeKind.TimedOut, await _outcome);
        Assert.Equal(Whole, (await site.AskAsync("/")).Body);
        Assert.Empty(site.Logs.Errors);
    }

    [Theory, MemberData(nameof(Cuts))]
    public async Task Middleware_that_buffers_is_never_returned_to_with_part_of_a_body(HostMode mode, OutcomeKind cut)
    {
        var isKept = false;
        var setting = new SiteOptions(mode)
        {
            Front = web => web.Use(async (http, next) =>
            {
                await BufferAsync(http, next);
                isKept = true;
            }),
        };
        await using var site = await setting.StartAsync(app => Routes(app, cut));
        using var leaving = new CancellationTokenSource();

        var asking = site.Client.GetStringAsync("/", leaving.Token);
        await _hasThree;
        Cut(site, cut, leaving.Cancel);
        await site.EndedAsync();

        Assert.True(await Record.ExceptionAsync(() => asking) is HttpRequestException or OperationCanceledException);
        Assert.Equal((cut, false), (await _outcome, isKept));
        Assert.Equal(cut == OutcomeKind.SourceFailed ? 1 : 0, site.Logs.Errors.Count);
    }

    [Theory, MemberData(nameof(Cuts))]
    public async Task Nor_does_middleware_that_copies_find_a_200_behind_a_catch_all(HostMode mode, OutcomeKind cut)
    {
        var status = new Once<int>();
        var setting = new SiteOptions(mode)
        {
            Front = web => web
                .Use(async (http, next) =>
                {
                    http.Response.Body = new BufferedStream(http.Response.Body);
                    await next(http);
                    status.Set(http.Response.StatusCode);
                })
                .Use(SwallowAsync),
        };
        await using var site = await setting.StartAsync(app => Routes(app, cut));
        using var response = await site.Client.OpenAsync("/", Http.Reconnects);

        Cut(site, cut, response.Dispose);

        Assert.Equal(cut == OutcomeKind.SourceFailed ? 500 : 499, await status);
    }

    [Theory, MemberData(nameof(Site.Modes), MemberType = typeof(Site))]
    public async Task A_catch_all_under_a_buffer_cannot_make_a_failure_a_success(HostMode mode)
    {
        await using var site = await new SiteOptions(mode) { Front = web => web.Use(BufferAsync).Use(SwallowAsync) }
            .StartAsync(app => Routes(app, OutcomeKind.SourceFailed));
        _mayFail.Set();

        await Assert.ThrowsAsync<HttpRequestException>(() => site.Client.GetStringAsync("/").Soon());
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task Past_a_catch_all_the_items_arrive_the_failure_shows_and_the_request_ends(bool isTls)
    {
        using var certificate = Interpreter.ClosedConnectionTests.SelfSigned();
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Front = web => web.Use(SwallowAsync),
            Host = builder => builder.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(
                IPAddress.Loopback, 0, listen => _ = isTls ? listen.UseHttps(certificate) : listen)),
        }.StartAsync(app => app.Get("/", _ => Result.Iterable(Sources.Of(new string('x', 300_000)).ThenThrow())));
        var handler = new SocketsHttpHandler();
        handler.SslOptions.RemoteCertificateValidationCallback = (_, shown, _, _) => certificate.Equals(shown);
        using var client = new HttpClient(handler);
        using var received = new MemoryStream();

        await using (var body = await client.GetStreamAsync(site.Url).Soon())
        {
            await Assert.ThrowsAnyAsync<IOException>(() => body.CopyToAsync(received).Soon());
        }

        Assert.Equal(300_000, received.Length);
        await site.EndedAsync();
        Assert.Empty(site.Logs.Errors);
    }

    [Theory, MemberData(nameof(Site.Modes), MemberType = typeof(Site))]
    public async Task A_client_that_leaves_merged_sources_is_gone_and_no_error(HostMode mode)
    {
        await using var site = await new SiteOptions(mode).StartAsync(app => app
            .OnOutcome((_, outcome) => _outcome.Set(outcome.Kind))
            .Get("/", _ => Result.JsonLines(
                AsyncEnumerableEx.Merge(Sources.Of(1).ThenWait(), Sources.Of(2).ThenWait()))));

        Assert.Equal(2, await site.Client.GetJsonLinesAsync<int>("/").Take(2).CountAsync().Soon());
        await site.EndedAsync();

        Assert.Equal(OutcomeKind.ClientGone, await _outcome);
        Assert.Empty(site.Logs.Entries);
    }

    private static Result Cacheable(Result result) => result.WithHeader("Cache-Control", "public, max-age=600");

    private static Task SwallowAsync(HttpContext http, RequestDelegate next) => Record.ExceptionAsync(() => next(http));

    private static async Task BufferAsync(HttpContext http, RequestDelegate next)
    {
        var (real, buffer) = (http.Response.Body, new MemoryStream());
        http.Response.Body = buffer;
        try
        {
            await next(http);
        }
        finally
        {
            http.Response.Body = real;
        }

        await real.WriteAsync(buffer.ToArray());
    }

    // This only announces the shutdown, so the server goes on listening for the next client.
    private void Cut(Site site, OutcomeKind cut, Action leave) => (cut switch
    {
        OutcomeKind.SourceFailed => _mayFail.Set,
        OutcomeKind.Stopped => site.Host.Lifetime.StopApplication,
        _ => leave,
    })();

    private App Routes(App app, OutcomeKind cut) => app
        .OnOutcome((_, outcome) => _outcome.Set(outcome.Kind))
        .Get("/", _ => Cacheable(++_calls > 1 ? Whole
            : cut == OutcomeKind.Stopped ? Result.EventStream(ThreeAsync())
            : Result.Iterable(ThreeAsync())));

    private async IAsyncEnumerable<string> ThreeAsync([EnumeratorCancellation] CancellationToken stop = default)
    {
        yield return Whole[..3];
        _hasThree.Set();
        await _mayFail.Task.WaitAsync(stop);
        throw new IOException("The source failed.");
    }
}
