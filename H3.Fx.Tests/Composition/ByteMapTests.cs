using System.Text;

namespace H3.Fx.Tests.Composition;

/// <summary>A user's map of bytes beside a filter: the filter runs, or the request is refused.</summary>
public class ByteMapTests(Servers servers) : IClassFixture<Servers>
{
    private static readonly Middleware Map = Middleware.MapResult(Prefixed);
    private static readonly Middleware Step = Middleware.OnDelivery(DeliveryStage.Tag, (_, result) => Prefixed(result));
    private static readonly Middleware Cache = Middleware.Cache(TimeSpan.FromHours(1));

    private static readonly Middleware Streamed = Middleware.MapResult((e, result) =>
        result.WithBody(Result.Iterable(result.Render(e).Prepend(">"u8.ToArray()), result.MediaType)));

    private static readonly Middleware Buffered = Middleware.From(async (e, next) =>
    {
        var result = await next(e);
        var bytes = await result.Render(e).SelectMany(chunk => chunk.ToArray()).Prepend((byte)'>').ToArrayAsync();
        return result.WithHeader("Signature", $"{bytes.Length}").WithBody(Result.Bytes(bytes, result.MediaType));
    });

    public static TheoryData<string> Secrets =>
        ["text", "long text", "JSON", "long JSON", "deferred", "lines", "events"];

    [Theory, MemberData(nameof(Secrets))]
    public async Task A_filter_outside_it_is_never_skipped(string name)
    {
        var body = Body.All.Single(kind => kind.Name == name);
        var etag = Middleware.ETag();
        foreach (var map in (Middleware[])[Map, Streamed, Buffered])
        {
            foreach (var inside in (Middleware[])[map, map.Then(etag), etag.Then(map), map.Then(Cache)])
            {
                var app = AppOf(body, Filter(body).Then(inside));

                var (owner, other) = (await app.AskAsync("/", null, "Role: owner"), await app.AskAsync());

                var canBeRead = map == Buffered && body.HiddenBy == Does.HideText;
                Assert.Equal(">" + body.Expected(false), owner.Body);
                Assert.Equal(canBeRead ? 200 : 500, other.Status);
                Assert.StartsWith(canBeRead ? ">" + body.Expected(true) : "{", other.Body, StringComparison.Ordinal);
            }
        }
    }

    [Theory, MemberData(nameof(Secrets))]
    public async Task As_a_step_it_means_the_same_in_any_order(string name)
    {
        var body = Body.All.Single(kind => kind.Name == name);
        foreach (var order in Stack.Orders([Filter(body), Step, Middleware.Compress()]))
        {
            var stack = order.Aggregate((outer, inner) => outer.Then(inner));
            var ask = servers.Serve(stack.Then(e => body.Make(e, servers)));

            var reply = await ask("GET", ["Accept-Encoding: gzip"]);

            Assert.Equal(">" + body.Expected(true), reply.Body);
            Assert.Equal(name is "events" ? null : "gzip", reply["Content-Encoding"]);
        }
    }

    [Theory, InlineData("text"), InlineData("JSON"), InlineData("lines"), InlineData("file"), InlineData("proxied tag")]
    public async Task A_map_of_plain_bytes_gets_them_in_any_order_whatever_the_client_asks_for(string name)
    {
        var body = Body.All.Single(kind => kind.Name == name);
        var shout = Middleware.MapResult(result => result.MapPlainBytes(Shouted));
        string[] names = ["Compress", "Cache", "Ranges", "AspNet compression"];
        Layer[] layers = [new("Shout", _ => shout), .. Layer.All.Where(layer => names.Contains(layer.Name))];
        foreach (var (nesting, order) in Stack.Orders(layers).Index())
        {
            var ask = servers.Serve(new Stack(order, body, nesting).Build(servers, servers.NewName()));
            foreach (var coding in (string[])["gzip", "gzip", "br", "identity"])
            {
                var reply = await ask("GET", [$"Accept-Encoding: {coding}"]);

                Assert.Equal((200, body.Expected(false).ToUpperInvariant()), (reply.Status, reply.Body));
            }

            var part = await ask("GET", ["Accept-Encoding: gzip", "Range: bytes=0-99"]);
            Assert.Equal(part.Body.ToUpperInvariant(), part.Body);
        }
    }

    [Theory, InlineData("zstd"), InlineData("gzip"), InlineData("br")]
    public async Task Bytes_that_cannot_be_decoded_are_not_sent(string coding)
    {
        var coded = Result.Bytes(Encoding.UTF8.GetBytes(Row.Secret)).WithHeader("Content-Encoding", coding);

        var reply = await coded.MapPlainBytes(Shouted).SentAsync();

        Assert.Equal((500, null), (reply.Status, reply["Content-Encoding"]));
    }

    [Theory]
    [InlineData("Text/Plain; charset=utf-8", 200, 200, "PART"), InlineData("image/png", 200, 200, "part")]
    [InlineData("image/png", 206, 206, "part"), InlineData("multipart/byteranges; boundary=b", 206, 416, "")]
    public async Task A_map_for_some_types_is_not_missed_by_asking_for_ranges(
        string type, int status, int expected, string body)
    {
        var reply = await new App()
            .Use(Middleware.MapResult(result => result.MapPlainBytes(type => type == "text/plain", Shouted)))
            .Get("/", _ => Result.Bytes("part"u8.ToArray(), type).WithStatus(status))
            .AskAsync();

        Assert.Equal((expected, body), (reply.Status, expected == 416 ? "" : reply.Body));
    }

    [Fact]
    public void A_map_of_plain_bytes_refuses_a_body_that_it_cannot_see() => Assert.Throws<InvalidOperationException>(
        () => Result.Native(_ => Task.CompletedTask).MapPlainBytes(type => type == "text/plain", Shouted));

    [Fact]
    public async Task Only_middleware_further_out_sees_the_old_case_and_only_for_the_same_document()
    {
        var (json, e) = (Result.Json(1), EventBuilder.Get().Build());
        var twice = Prefixed(Prefixed(json));

        Assert.IsType<Result.Iterable>(twice);
        Assert.IsType<Result.Content>(await OutsideAsync(Result.Text("text").Slice(0, 2)));
        Assert.IsType<Result.Json>(await OutsideAsync(twice));
        Assert.IsType<Result.Iterable>(await OutsideAsync(twice.WithBodyKind(null)));
        Assert.IsType<Result.Content>(await OutsideAsync(twice.WithBody(Result.Bytes(new byte[1], "image/png"))));

        ValueTask<Result> OutsideAsync(Result result) => Middleware.Identity.Then(_ => result)(e);
    }

    [Theory, InlineData("mapped"), InlineData("delivered"), InlineData("sliced and mapped")]
    public async Task New_bytes_keep_the_old_case_through_a_second_operation(string how)
    {
        var body = Body.All.Single(kind => kind.Name == "JSON");
        var twice = Middleware.From(async (e, next) =>
        {
            var result = await next(e);
            var bytes = result.WithBody(Result.Bytes(Encoding.UTF8.GetBytes(body.Expected(false)), result.MediaType));
            return how is "delivered" ? await bytes.DeliverAsync(e)
                : Prefixed(how is "mapped" ? bytes : bytes.Slice(0, 50));
        });
        foreach (var inside in (Middleware[])[Middleware.Identity, Middleware.ETag()])
        {
            var app = AppOf(body, Filter(body).Then(twice).Then(inside));

            var (owner, other) = (await app.AskAsync("/", null, "Role: owner"), await app.AskAsync());

            Assert.Equal((200, 500), (owner.Status, other.Status));
        }
    }

    [Fact]
    public async Task A_cache_outside_it_runs_it_once_and_gives_no_text_for_bytes_that_are_none()
    {
        var (runs, body) = (0, Body.All.Single(kind => kind.Name == "text"));
        var scramble = Middleware.MapResult(result => result.MapBytes(_ => Sources.Of<ReadOnlyMemory<byte>>(
            new byte[] { 0xff, (byte)++runs })));
        using var client = AppOf(body, Filter(body).Then(Cache).Then(scramble)).CreateClient();

        await client.AskAsync("/", null, "Role: owner");
        var (hit, refused) = (await client.AskAsync("/", null, "Role: owner"), await client.AskAsync("/"));

        Assert.NotNull(hit["Age"]);
        Assert.Equal((1, 500), (runs, refused.Status));
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task If_it_fails_at_once_the_shape_of_errors_has_the_handlers_event(bool isJson)
    {
        var key = new EventKey<string>();
        var reply = await new App()
            .WithErrors((e, error) => Result.Text(e.Get(key)).WithStatus(error.Status))
            .Use(Middleware.MapEvent(e => e.With(key, "shaped")))
            .Get("/", _ => (isJson ? Result.Json(1) : "1").MapBytes(_ => throw new HttpException(409)))
            .AskAsync();

        Assert.Equal((409, "shaped"), (reply.Status, reply.Body));
    }

    private static Result Prefixed(Result result) => result.MapBytes(chunks => chunks.Prepend(">"u8.ToArray()));

    private static IAsyncEnumerable<ReadOnlyMemory<byte>> Shouted(IAsyncEnumerable<ReadOnlyMemory<byte>> chunks) =>
        chunks.Select(chunk => (ReadOnlyMemory<byte>)Encoding.UTF8.GetBytes(
            Encoding.UTF8.GetString(chunk.Span).ToUpperInvariant()));

    private static Middleware Filter(Body body) => Layer.All.Single(layer => layer.Does == body.HiddenBy).Make("");

    private App AppOf(Body body, Middleware middleware) =>
        new App().Use(middleware).Get("/", e => body.Make(e, servers));
}
