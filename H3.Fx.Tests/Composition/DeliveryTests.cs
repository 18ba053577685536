using System.IO.Compression;
using H3.Fx.Tests.Features;
using H3.Fx.Tests.Proxy;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Composition;

/// <summary>What steps are given, and what code around them can observe.</summary>
public class DeliveryTests
{
    private const string Gzip = "Accept-Encoding: gzip";

    private static readonly string Page = Body.Page;
    private static readonly Middleware All = Middleware.Compress().Then(Middleware.ETag()).Then(Middleware.Ranges());

    [Fact]
    public async Task Steps_run_once_each_by_stage_and_then_innermost_first()
    {
        var encode = Step(DeliveryStage.Encode, "encode");
        var app = new App()
            .Use(Step(DeliveryStage.Range, "range")).Use(Step(DeliveryStage.Tag, "outer")).Use(encode)
            .Use(Step(DeliveryStage.Preconditions, "conditions")).Use(Step(DeliveryStage.Tag, "inner")).Use(encode)
            .Get("/", _ => "");

        Assert.Equal(["inner", "outer", "conditions", "range", "encode"], (await app.AskAsync()).Headers["Step"]);

        static Middleware Step(DeliveryStage stage, string name) =>
            Middleware.OnDelivery(stage, (_, result) => result.AppendHeader("Step", name));
    }

    [Fact]
    public async Task A_step_that_throws_is_an_error_with_the_results_headers()
    {
        Exception told = null;
        var reply = await new App()
            .OnError((_, exception) => told = exception)
            .Use(Middleware.OnDelivery(DeliveryStage.Tag, (_, _) => throw new FormatException()))
            .Get("/", _ => Result.Text("secret").WithHeader("Request-Id", "7"))
            .AskAsync();

        Assert.Equal((500, "7"), (reply.Status, reply["Request-Id"]));
        Assert.IsType<FormatException>(told);
    }

    [Fact]
    public async Task A_test_sees_the_value_and_can_deliver_it()
    {
        var e = EventBuilder.Get().WithHeader("Range", "bytes=0-1").Build();

        var value = await All.Then(_ => Result.Json(1234))(e);
        var sent = await value.DeliverAsync(e);

        Assert.Equal(Result.Json(1234), value);
        Assert.Equal((206, "bytes 0-1/4"), (sent.Status, sent.Headers["Content-Range"]));
    }

    [Theory]
    [InlineData(Gzip, "200 gzip"), InlineData("Range: bytes=0-1", "206 "), InlineData("If-Match: \"x\"", "412 ")]
    public async Task Hooks_are_told_the_response_even_in_a_mounted_app(string header, string expected)
    {
        var (told, statuses) = (new List<string>(), new List<int>());
        var reply = await Hooked(new App())
            .Use(Middleware.MapResult(result => result is Result.Json ? result.WithHeader("Saw", "JSON") : result))
            .Mount("/", Hooked(new App()).Use(All).Get("/", _ => Result.Json(Page)))
            .AskAsync("/", null, header);

        Assert.Equal([expected, expected], told);
        Assert.Equal([reply.Status, reply.Status], statuses);
        Assert.Equal("JSON", reply["Saw"]);

        App Hooked(App app) => app
            .OnResponse((_, result) => told.Add($"{result.Status} {result.Headers["Content-Encoding"]}"))
            .OnOutcome((_, outcome) => statuses.Add(outcome.Status));
    }

    [Theory, InlineData("rendered"), InlineData("rendered lazily"), InlineData("mapped")]
    public async Task Bytes_are_seen_as_they_are_at_that_place_and_can_be_sent_on(string how)
    {
        var seen = new MemoryStream();
        using var client = new App()
            .Use(async (e, next) => await next(e) is var result && how is "mapped" ? result.MapBytes(Seen)
                : how is "rendered lazily" ? result.WithBody(Result.Iterable(Seen(result.Render(e))))
                : result.WithHeader("Read", $"{await Seen(result.Render(e)).CountAsync()}")
                    .WithBody(Result.Bytes(seen.ToArray(), result.MediaType)))
            .Use(All)
            .Get("/", _ => Page)
            .CreateClient();

        using var response = await client.OpenAsync("/", Gzip);
        var sent = await response.Content.ReadAsByteArrayAsync();

        Assert.Equal(["gzip"], response.Content.Headers.ContentEncoding);
        Assert.Equal(seen.ToArray(), sent);
        Assert.Equal(Page, Unzipped(sent));

        IAsyncEnumerable<ReadOnlyMemory<byte>> Seen(IAsyncEnumerable<ReadOnlyMemory<byte>> chunks) =>
            chunks.Select(chunk =>
            {
                seen.Write(chunk.Span);
                return chunk;
            });
    }

    [Fact]
    public async Task A_new_body_that_renders_the_old_one_as_it_is_sent_is_delivered_once()
    {
        using var client = new App()
            .Use(Middleware.MapResult((e, result) => result.WithBody(Result.Write(
                async (to, stop) => await to.WriteAsync((await result.Render(e).SingleAsync(stop)).ToArray(), stop),
                result.MediaType))))
            .Use(Middleware.Compress()).Use(Middleware.Ranges())
            .Get("/", _ => Page)
            .CreateClient();

        using var zipped = await client.OpenAsync("/", Gzip);

        Assert.Equal(Page, Unzipped(await zipped.Content.ReadAsByteArrayAsync()));
        Assert.Equal(Page, (await client.AskAsync("/", null, "Range: bytes=5-14")).Body);
    }

    [Theory, InlineData("/text", 200), InlineData("/json", 500), InlineData("/lines", 500)]
    [InlineData("/events", 500)]
    public async Task A_hit_of_classic_middlewares_cache_remembers_what_it_was(string path, int status)
    {
        var hiding = Layer.All.Where(layer => layer.Does >= Does.HideItems).Select(layer => layer.Make(""));
        await using var site = await Site.StartAsync(
            hiding.Aggregate(new App(), (app, middleware) => app.Use(middleware))
                .Use(Middleware.AspNet(web => web.UseOutputCache()))
                .Get("/text", _ => Row.Secret)
                .Get("/json", _ => Result.Json(Body.Rows(3)))
                .Get("/lines", _ => Result.JsonLines(Body.Rows(3)))
                .Get("/events", _ => Result.EventStream(Sources.Of(Body.Rows(3)))),
            services => services.AddOutputCache(options => options.AddBasePolicy(policy => policy.Cache())));

        Reply[] owners = [await site.AskAsync(path, "Role: owner"), await site.AskAsync(path, "Role: owner")];
        var other = await site.AskAsync(path);

        Assert.NotNull(owners[1]["Age"]);
        Assert.All(owners, reply => Assert.Contains(Row.Secret, reply.Body, StringComparison.Ordinal));
        Assert.Equal((status, false), (other.Status, other.Body.Contains(Row.Secret, StringComparison.Ordinal)));
        Assert.All([.. owners, other], reply => Assert.Null(reply[WrittenResult.KindHeader]));
    }

    [Fact]
    public async Task Rendering_to_look_leaves_the_value_for_middleware_further_out()
    {
        var reply = await new App()
            .Use(Middleware.MapResult(result => result is Result.Json ? result.WithBody("hidden") : result))
            .Use(async (e, next) => await next(e) is var result && await result.Render(e).AnyAsync() ? result : "")
            .Use(All)
            .Get("/", _ => Result.Json("secret"))
            .AskAsync("/", null, "Range: bytes=0-2");

        Assert.Equal((206, "hid", "bytes 0-2/6"), (reply.Status, reply.Body, reply["Content-Range"]));
    }

    [Theory, InlineData("/text", Gzip, 200), InlineData("/text", "Range: bytes=0-30", 500)]
    [InlineData("/json", Gzip, 500), InlineData("/lines", "If-None-Match: \"x\"", 500)]
    public async Task What_was_delivered_early_does_not_get_past_a_filter(string path, string header, int status)
    {
        var hiding = Layer.All.Where(layer => layer.Does >= Does.HideItems).Select(layer => layer.Make(""));
        var inner = new App().Use(All)
            .Get("/text", _ => Row.Secret + Page)
            .Get("/json", _ => Result.Json(Body.Rows(200)))
            .Get("/lines", _ => Result.JsonLines(Body.Rows(200)));
        var filters = hiding.Aggregate((outer, next) => outer.Then(next));
        using var client = new App()
            .Use("/own", filters).Use("/own", async (e, next) => await (await next(e)).DeliverAsync(e))
            .Mount("/own", inner).Mount("/", inner)
            .Get("/sub/**", filters.Then(Handler.From(e => e.CallAsync(Http.Request(path, null, header)))))
            .CreateClient();

        foreach (var prefix in (string[])["/own", "/sub"])
        {
            var reply = await client.AskAsync(prefix + path, null, header);

            Assert.Equal(status, reply.Status);
            Assert.StartsWith(status == 200 ? "***" : "{", reply.Body, StringComparison.Ordinal);
        }
    }

    [Fact]
    public async Task A_sub_request_gives_its_value_unless_it_asks_for_more()
    {
        using var client = new App()
            .Use(Middleware.Cache(TimeSpan.FromMinutes(1))).Use(All)
            .Get("/price", _ => Result.Json(42))
            .Post("/", async e => await e.CallAsync("/price") is Result.Json { Value: int price } ? $"{price}!" : "no")
            .Put("/", async e => $"{(await e.CallAsync(Http.Request("/price", null, "If-None-Match: *"))).Status}")
            .CreateClient();

        Assert.Equal("42!", (await client.AskAsync("POST /", null, Gzip)).Body);
        await client.AskAsync("/price");
        Assert.NotNull((await client.AskAsync("/price"))["Age"]);
        Assert.Equal("42!", (await client.AskAsync("POST /")).Body);
        Assert.Equal("304", (await client.AskAsync("PUT /")).Body);
    }

    [Theory, InlineData("/own"), InlineData("/captured"), InlineData("/native")]
    public async Task A_tag_that_compression_has_weakened_still_lets_its_client_save(string path)
    {
        using var client = new App().Use(Middleware.Compress())
            .Get("/**", _ => Result.Text(Page).WithETag("v1"))
            .Put("/own", e => e.CheckPreconditions("v1") ?? Result.NoContent())
            .Put("/captured", _ => Result.Capture(Save))
            .Put("/native", _ => Result.Native(Save))
            .CreateClient();
        var tag = (await client.AskAsync(path, null, Gzip))["ETag"];

        Assert.Equal("W/\"v1\"", tag);
        Assert.Equal(204, (await client.AskAsync($"PUT {path}", null, $"If-Match: {tag}")).Status);
        Assert.Equal(412, (await client.AskAsync($"PUT {path}", null, "If-Match: W/\"v0\"")).Status);

        static Task Save(HttpContext http) =>
            Results.StatusCode(http.Request.Headers.IfMatch == "\"v1\"" ? 204 : 412).ExecuteAsync(http);
    }

    [Fact]
    public async Task A_large_file_under_ETag_still_has_ranges()
    {
        var app = new App().Use(Middleware.ETag(10, TimeSpan.FromSeconds(1))).Use(Middleware.Ranges())
            .Get("/", _ => Result.Stream(() => new MemoryStream(new byte[500_000])));

        Assert.Equal("bytes 7-9/500000", (await app.AskAsync("/", null, "Range: bytes=7-9"))["Content-Range"]);
    }

    [Theory, InlineData("script-src 'nonce-abc'", false), InlineData("script-src 'self'", true)]
    public async Task A_304_does_not_give_an_old_page_a_new_nonce(string policy, bool isKept)
    {
        var app = new App()
            .Use(Middleware.MapResult(result => result.WithHeader("Content-Security-Policy", policy)))
            .Get("/", Middleware.Conditional().Then(_ => Result.Text("page").WithETag("v1")))
            .Get("/own", e => e.CheckPreconditions("v1") ?? "page");
        foreach (var path in (string[])["/", "/own"])
        {
            var (first, again) = (await app.AskAsync(path), await app.AskAsync(path, null, "If-None-Match: \"v1\""));

            Assert.Equal(policy, first["Content-Security-Policy"]);
            Assert.Equal((304, isKept ? policy : null), (again.Status, again["Content-Security-Policy"]));
        }
    }

    [Fact]
    public async Task The_output_cache_keeps_what_steps_inside_it_have_made()
    {
        var runs = 0;
        await using var site = await Site.StartAsync(
            new App()
                .Use(Middleware.MapResult(result => result.WithHeader("Outer", $"{runs}")))
                .Use(Middleware.AspNet(web => web.UseOutputCache())).Use(All)
                .Get("/", _ => Result.Json($"{++runs}{Page}")),
            services => services.AddOutputCache(options => options.AddBasePolicy(policy => policy.Cache())));

        var (first, second) = (await site.AskAsync("/", Gzip), await site.AskAsync("/", Gzip));

        Assert.Equal((1, "gzip", first["ETag"]), (runs, second["Content-Encoding"], second["ETag"]));
    }

    [Fact]
    public async Task Edits_of_a_proxied_result_are_applied_when_it_resolves()
    {
        await using var proxy = await ProxyFixture.StartAsync(
            Result.Text("page").WithStatus(404).WithHeader("Gone", "1").WithHeader("List", "a").WithHeader("Own", "a"));
        var edited = Result.Proxy($"{proxy.Upstream.Url}")
            .WithStatus(200).WithoutHeader("Gone").AppendHeader("List", "b").WithHeader("Own", "b");

        var reply = await edited.SentAsync();

        Assert.Equal((200, "page", null, "b"), (reply.Status, reply.Body, reply["Gone"], reply["Own"]));
        Assert.Equal(["a", "b"], reply.Headers["List"]);
        Assert.Equal(404, (await Result.Text("").WithBody(Result.Proxy($"{proxy.Upstream.Url}")).SentAsync()).Status);
    }

    [Fact]
    public async Task An_edit_does_not_pass_a_part_off_as_the_whole() => Assert.Equal(
        206, (await Result.Deferred(_ => Result.Text(Page).Slice(0, 5)).WithStatus(200).SentAsync()).Status);

    [Theory, InlineData(206), InlineData(304), InlineData(412), InlineData(416)]
    public async Task An_edit_does_not_pass_the_answer_to_a_condition_or_range_off_as_the_whole(int status) =>
        Assert.Equal(status, (await Result.Deferred(_ => Result.Text(Page).WithStatus(status))
            .WithStatus(200).SentAsync()).Status);

    [Theory, InlineData(206), InlineData(304), InlineData(412), InlineData(416)]
    public async Task Middleware_makes_a_success_of_such_an_answer_only_with_a_new_body(int status)
    {
        await using var proxy = await ProxyFixture.StartAsync(Result.Text("part").WithStatus(status));

        var kept = await AskAsync(result => result.WithStatus(200).WithHeader("Seen", "1"));
        var mapped = await AskAsync(result => result.WithStatus(200).MapBytes(bytes => bytes));
        var mappedFirst = await AskAsync(result => result.MapPlainBytes(bytes => bytes).WithStatus(200));
        var detour = await AskAsync(result => result.WithStatus(500).WithStatus(200));
        var same = await AskAsync(result => result.WithStatus(200).WithBody(result));
        var before = await AskAsync(result => result.WithStatus(200).WithBody("whole"));
        var after = await AskAsync(result => result.WithBody("whole").WithStatus(200));

        Assert.Equal("1", kept["Seen"]);
        Assert.All([kept, detour, same], reply => Assert.Equal(status, reply.Status));
        Assert.All([mapped, mappedFirst], reply => Assert.Equal(status == 206 ? 416 : status, reply.Status));
        Assert.All([before, after], reply => Assert.Equal((200, "whole"), (reply.Status, reply.Body)));
        Assert.Equal(404, (await AskAsync(result => result.WithStatus(404))).Status);

        Task<Reply> AskAsync(Func<Result, Result> change) => new App()
            .Use(Middleware.MapResult(change)).Get("/", _ => Result.Proxy($"{proxy.Upstream.Url}")).AskAsync();
    }

    [Fact]
    public async Task A_handler_may_send_a_slice_as_a_whole_of_its_own() =>
        Assert.Equal(200, (await Result.Text(Page).Slice(0, 5).WithStatus(200).SentAsync()).Status);

    [Fact]
    public async Task Edits_do_not_make_a_success_of_a_result_that_fails_to_come()
    {
        var reply = await Result.Deferred(_ => throw new HttpException(502, "down"))
            .WithStatus(200).WithHeader("Cache-Control", "max-age=60").WithHeader("Request-Id", "7").SentAsync();

        Assert.Equal((502, null, "7"), (reply.Status, reply["Cache-Control"], reply["Request-Id"]));
    }

    [Fact]
    public void A_header_can_be_changed_for_the_handlers_further_in_unless_the_request_is_read_by_it()
    {
        var e = EventBuilder.Get().WithHeader("A", "1").WithHeader("B", "2").Build();

        var inner = e.WithHeader("a", "3").WithoutHeader("B");

        Assert.Equal(("3", null, "1"), (inner.Headers["A"], inner.Headers["B"], e.Headers["A"]));
        Assert.Equal(["3"], inner.Headers.Where(header => header.Key is "a" or "A" or "B").Select(h => h.Value));
        Assert.All(
            ["Cookie", "host", "Content-Type"], name => Assert.Throws<ArgumentException>(() => e.WithoutHeader(name)));
    }

    private static string Unzipped(byte[] bytes) =>
        new StreamReader(new GZipStream(new MemoryStream(bytes), CompressionMode.Decompress)).ReadToEnd();
}
