namespace H3.Fx.Samples;

/// <summary>An upload goes to disk as it arrives. If it is cut off, no file is left.</summary>
internal static class Upload
{
    public static App App { get; } = new App()
        .Configure(options => options with { MaxStreamedBodyBytes = 256 << 20 })
        .Post("/", async e =>
        {
            var path = Path.Combine(Path.GetTempPath(), Path.GetRandomFileName());
            var saved = await e.Body.SaveToAsync(path, new() { Sha256 = e.Query["sha256"] });
            File.Delete(path);
            return Result.Json(saved);
        })
        .Accepts("application/octet-stream").Produces<SavedFile>();
}
