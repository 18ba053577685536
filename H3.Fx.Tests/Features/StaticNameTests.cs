using Microsoft.Extensions.FileProviders;

namespace H3.Fx.Tests.Features;

public sealed class StaticNameTests : IDisposable
{
    private static readonly string[] Names = ["staff/x.txt", "payroll/2024", "caf\u00e9/x.txt", "да/1", "a~1.txt"];

    private static readonly string[] Aliases =
    [
        "Staff/x.txt", "STAFF/X.TXT", "staff/X.txt", "staff./x.txt", "staff /x.txt", "staff/x.txt.", "staff/x.txt ",
        "staff::$INDEX_ALLOCATION/x.txt", "staff/x.txt::$DATA", "payroll/2024.", "payroll/2024::$DATA",
        "PAYROL~1/2024", "cafe\u0301/x.txt", "CAF\u00c9/x.txt", "ДА/1",
    ];

    private static readonly Dictionary<string, Func<string, string>> Folds = new()
    {
        ["case"] = name => name.ToUpperInvariant(),
        ["dots and spaces"] = name => name.TrimEnd('.', ' '),
        ["streams"] = name => name.Split(':')[0],
        ["short names"] = name => name == "PAYROL~1" ? "payroll" : name,
        ["accents"] = name => name.Normalize(),
    };

    private readonly TempFolder _disk = new();

    public static TheoryData<string> Leniencies => [.. Folds.Keys];

    [Theory, MemberData(nameof(Leniencies))]
    public async Task A_lenient_provider_serves_only_exact_names(string leniency)
    {
        var files = new MemoryFiles(Folds[leniency]);
        Array.ForEach(Names, name => files[name] = name);

        Assert.Contains(Aliases, alias => files.GetFileInfo(alias).Exists);
        await AssertExactAsync(new App().Static("/", files));
    }

    // The temporary folder ignores case on Windows and macOS. On Linux the variable can name a mount that does.
    [Theory, InlineData(false), InlineData(true)]
    public async Task A_folder_serves_only_exact_names(bool isProvider)
    {
        var mount = Environment.GetEnvironmentVariable("H3FX_CASELESS_FOLDER");
        var root = Path.Join(mount ?? _disk.Root, $"{Guid.NewGuid():N}");
        Array.ForEach(Names, name => _disk.Write(Path.Join(root, name), name));
        using var provider = new PhysicalFileProvider(root);

        Assert.True(mount is null || File.Exists(Path.Join(root, "STAFF/X.TXT")));
        await AssertExactAsync(isProvider ? new App().Static("/", provider) : new App().Static("/", root));
        Directory.Delete(root, recursive: true);
    }

    [Fact]
    public async Task A_strict_store_is_listed_only_for_names_that_differ_by_case_alone()
    {
        var files = new MemoryFiles { ["a/2024/größe.txt"] = "1", ["b.txt"] = "lower", ["B.TXT"] = "upper" };
        using var client = new App().Static("/", files).CreateClient();

        Assert.Equal(("1", 0), (await client.GetStringAsync("/a/2024/größe.txt"), files.Listings));
        Assert.Equal(
            ("lower", "upper"), (await client.GetStringAsync("/b.txt"), await client.GetStringAsync("/B.TXT")));
    }

    [Theory, InlineData(typeof(NotSupportedException)), InlineData(typeof(NotImplementedException))]
    public async Task A_provider_that_cannot_list_is_served_only_if_it_is_strict(Type thrown)
    {
        var refusal = (Exception)Activator.CreateInstance(thrown)!;
        MemoryFiles strict = new() { Refusal = refusal, ["a~1"] = "" };
        MemoryFiles lenient = new(Folds["case"]) { Refusal = refusal, ["a~1"] = "" };

        Assert.Equal(200, (await new App().Static("/", strict).AskAsync("/a~1")).Status);
        Assert.Equal(404, (await new App().Static("/", lenient).AskAsync("/A~1")).Status);
    }

    [Theory]
    [InlineData("a.vtt", "text/vtt; charset=utf-8")]
    [InlineData("a.m3u8", "application/vnd.apple.mpegurl")]
    [InlineData("a.FLAC", "audio/flac")]
    [InlineData("a.yaml", "application/yaml")]
    [InlineData("a.cjs", "text/javascript; charset=utf-8")]
    [InlineData("a.woff", "font/woff")]
    [InlineData("a.jxl", "image/jxl")]
    [InlineData("a.epub", "application/epub+zip")]
    [InlineData("a.glb", "model/gltf-binary")]
    public async Task Todays_formats_have_their_types(string name, string type)
    {
        var path = _disk.Write(name, "x");
        using var client = new App().Get("/file", e => Result.File(e, path)).Static("/", _disk.Root).CreateClient();

        Assert.Equal(type, (await client.AskAsync($"/{name}"))["Content-Type"]);
        Assert.Equal(type, (await client.AskAsync("/file"))["Content-Type"]);
    }

    [Theory]
    [InlineData("ts", "text/typescript", "a.TS", "text/typescript; charset=utf-8")]
    [InlineData(".GGUF", "application/x-gguf", "a.gguf", "application/x-gguf")]
    [InlineData("*.txt", "text/plain; charset=iso-8859-1", "a.txt", "text/plain; charset=iso-8859-1")]
    [InlineData("tar.gz", "application/x-gtar", "a.tar.gz", "application/x-gtar")]
    [InlineData("ts", "text/typescript", "a.fonts", "application/octet-stream")]
    public async Task The_options_add_and_replace_types(string extension, string type, string name, string sent)
    {
        _disk.Write(name, "x");
        var types = new Dictionary<string, string> { ["gz"] = "application/x-other", [extension] = type };

        var reply = await new App().Static("/", _disk.Root, new() { ContentTypes = types }).AskAsync($"/{name}");

        Assert.Equal(sent, reply["Content-Type"]);
    }

    [Theory, InlineData(".", "a/b"), InlineData("x", "json"), InlineData("x", "a/*"), InlineData(".GZ", "a/other")]
    public void A_mistake_in_the_types_stops_the_start(string extension, string type)
    {
        var types = new Dictionary<string, string> { ["gz"] = "a/b", [extension] = type };

        var error = Assert.Throws<ArgumentException>(() => Handler.Static(_disk.Root, new() { ContentTypes = types }));

        Assert.Contains(extension, error.Message, StringComparison.OrdinalIgnoreCase);
    }

    [Theory, InlineData("app.html"), InlineData("/app.html"), InlineData("./app.html")]
    public async Task Pages_that_name_the_assets_are_revalidated_under_every_url(string page)
    {
        string[] names = ["app.html", "app.html.br", "index.html", "index.html.gz", "docs/index.html", "a1b2.js"];
        Array.ForEach(names, name => _disk.Write(name, name));
        File.CreateSymbolicLink(_disk["alias.html"], "app.html");
        using var client = new App().Static("/", _disk.Root, new()
        {
            SpaFallback = page,
            FallbackExtensions = ["html"],
            FollowLinks = true,
            MaxAge = TimeSpan.FromDays(365),
            Immutable = true,
        }).CreateClient();

        foreach (var path in names[..^1].Concat(["", "app", "docs/", "users/7", "alias.html"]))
        {
            var first = await client.AskAsync($"/{path}", null, "Accept-Encoding: br, gzip");
            var again = await client.AskAsync($"/{path}", null, "If-None-Match: *");
            Assert.Equal(
                (path, 200, "no-cache", 304, "no-cache"),
                (path, first.Status, first["Cache-Control"], again.Status, again["Cache-Control"]));
        }

        Assert.Equal("public, max-age=31536000, immutable", (await client.AskAsync("/a1b2.js"))["Cache-Control"]);
    }

    public void Dispose() => _disk.Dispose();

    private static async Task AssertExactAsync(App app)
    {
        using var client = app.CreateClient();
        foreach (var name in Names.Concat(Aliases).Concat(Names))
        {
            var reply = await client.AskAsync("/" + string.Join('/', name.Split('/').Select(Uri.EscapeDataString)));
            Assert.Equal((name, Names.Contains(name) ? 200 : 404), (name, reply.Status));
        }
    }
}
