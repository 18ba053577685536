using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.Requests.Bodies;

/// <summary>Middleware of the host has read the form before the app is asked.</summary>
public class HostBodyTests
{
    private static readonly KeyValuePair<string, string>[] Fields =
        [new("tag", "a&b=c+d"), new("tag", "é\r\n😀"), new("né", "")];

    private static readonly byte[] Photo = [.. Enumerable.Range(0, 100_000).Select(n => (byte)(n % 251))];

    [Theory, InlineData(false, false), InlineData(true, false), InlineData(false, true), InlineData(true, true)]
    public async Task The_handler_gets_the_same_fields(bool isMultipart, bool isBuffered)
    {
        var app = new App().Post("/", From.Form(), form => string.Join(' ', form));

        var reply = await Behind(app, isBuffered)
            .AskAsync("POST /", isMultipart ? Multipart() : new FormUrlEncodedContent(Fields));

        Assert.Equal(string.Join(' ', Fields), reply.Body);
    }

    [Theory, InlineData("file"), InlineData("parts"), InlineData("chunks")]
    public async Task The_handler_gets_the_same_file(string how)
    {
        var app = new App()
            .Post("/file", From.File("photo"), file => Describe(file.FileName, file.ContentType, file.Bytes))
            .Post("/parts", async e => await e.Body.Parts().Where(part => part.FileName is not null)
                .Select(async (part, _, _) => Describe(part.FileName, part.ContentType, await part.ReadBytesAsync()))
                .SingleAsync())
            .Post("/chunks", async e =>
            {
                byte[] all = [.. (await e.Body.Chunks().ToListAsync()).SelectMany(chunk => chunk.ToArray())];
                return Describe("é.png", "image/png", all.AsSpan().IndexOf(Photo) >= 0 ? Photo : all);
            });

        Assert.Equal("é.png image/png True", (await Behind(app, false).AskAsync($"POST /{how}", Multipart())).Body);

        static string Describe(string name, string type, ReadOnlyMemory<byte> bytes) =>
            $"{name} {type} {bytes.Span.SequenceEqual(Photo)}";
    }

    [Fact]
    public async Task Our_limits_still_hold()
    {
        var app = new App().Configure(all => all with { MaxBufferedBodyBytes = 1_000 }).Post("/", From.Form(), _ => "");

        Assert.Equal(413, (await Behind(app, false).AskAsync("POST /", Multipart())).Status);
    }

    private static MultipartFormDataContent Multipart()
    {
        var content = new MultipartFormDataContent { HeaderEncodingSelector = (_, _) => System.Text.Encoding.UTF8 };
        foreach (var (name, value) in Fields)
        {
            var part = new StringContent(value);
            part.Headers.TryAddWithoutValidation("Content-Disposition", $"form-data; name=\"{name}\"");
            content.Add(part);
        }

        content.Add(Http.Content(Photo, "image/png"), "photo", "é.png");
        return content;
    }

    private static App Behind(App app, bool isBuffered) => new App().Use(Middleware.AspNet(web => web
        .Use(async (http, next) =>
        {
            if (isBuffered)
            {
                http.Request.EnableBuffering();
            }

            await http.Request.ReadFormAsync();
            await next(http);
        })
        .Mount(app)));
}
