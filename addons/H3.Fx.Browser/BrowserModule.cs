using System.Security.Cryptography;

namespace H3.Fx;

/// <summary>The ES module that follows topics, feeds and runs in a browser.</summary>
public static class BrowserModule
{
    private static readonly Result Script = Load();

    /// <summary>
    /// Gives the module, or a 304 to a browser that has this version:
    /// <c>app.Get("/h3fx.js", BrowserModule.Serve)</c>.
    /// </summary>
    public static Result Serve(Event e) => Script.IfChanged(e);

    private static Result Load()
    {
        using var source = typeof(BrowserModule).Assembly.GetManifestResourceStream("h3fx.js")!;
        var bytes = new byte[source.Length];
        source.ReadExactly(bytes);

        // Its URL stays the same when the package is updated, so a browser has to ask each time.
        return Result.Bytes(bytes, "text/javascript; charset=utf-8")
            .WithETag(Convert.ToHexStringLower(SHA256.HashData(bytes), 0, 16))
            .WithHeader("Cache-Control", "no-cache");
    }
}
