namespace H3.Fx.Samples;

/// <summary>The front page: nested fragments. Its links are relative, so it works under any prefix.</summary>
internal static class Tour
{
    private static readonly Html Main = Html.Of($"{Panels()}");

    public static App App { get; } = new App()
        .Get("/", Page)
        .Get("/assets/h3fx.js", BrowserModule.Serve)
        .Static("/assets", Path.Combine(AppContext.BaseDirectory, "Tour", "Assets"));

    private static Result Page(Event e) => Result.Html($"""
        <!doctype html>
        <html lang="en">
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>H3.Fx</title>
        <base href="{e.PathBase}/">
        <link rel="icon" href="data:,">
        <link rel="stylesheet" href="assets/tour.css">
        <script type="module" src="assets/tour.js"></script>
        <header>
          <h1>H3<span>.Fx</span></h1>
          <p>A functional web framework for C#, whose streams never leak, hang, pile up or end as if whole.
             Everything here is live, beside the code that serves it.</p>
          <nav aria-label="Panels">
            <a href="#answers">Answers</a> <a href="#report">Report</a> <a href="#chart">Chart</a>
            <a href="#chat">Chat</a> <a href="shop">A whole app</a>
            <a href="#upload">Upload</a> <a href="#lab">Fault lab</a> <a href="reference">API reference</a>
          </nav>
        </header>
        <main>{Main}</main>
        """).WithHeader("Content-Security-Policy", "default-src 'self'; img-src data:");

    private static IEnumerable<Html> Panels()
    {
        yield return Panel("Answers", "An answer that survives a reload", $"""
            <p>Ask, and then reload the page or cut the connection. The answer goes on, and you miss none of it.</p>
            <div class="buttons">
              <button name="ask">Ask</button>
              <button class="quiet" name="cut">Cut the connection</button>
              <button class="quiet" name="stop">Stop</button>
            </div>
            <blockquote aria-label="The answer" tabindex="0"></blockquote>
            <output>Not asked yet.</output>
            """, listing: "Assistant");
        yield return Panel("Report", "Return a generator", $"""
            <p>Each fragment is sent as it is yielded. Leave, and the work stops.</p>
            <button>Build the report</button>
            <progress max="100" value="0" aria-label="Report progress"></progress>
            <output>Not started.</output>
            """);
        yield return Panel("Chart", "Return an observable", $"""
            <p>A noisy signal and its moving average, as server-sent events.</p>
            <svg viewBox="0 -2 100 4" preserveAspectRatio="none" role="img" aria-label="A live chart">
              <polyline class="value"/><polyline class="average"/>
            </svg>
            <button>Pause</button>
            """);
        yield return Panel("Chat", "Many live parts, one connection", $"""
            <p>Open <a href="#chat" target="_blank">this page</a> in a second window. Drop the connection in one, talk
               in the other, and reconnect: you get exactly what you missed. The chart is on the same connection.</p>
            <p id="visitors"></p>
            <ol role="log" aria-label="Messages" tabindex="0"></ol>
            <form>
              <input aria-label="Message" placeholder="Say something" maxlength="500" autocomplete="off" required>
              <button>Send</button>
            </form>
            <button class="quiet" name="connection">Drop the connection</button>
            <output>Connecting…</output>
            """);
        yield return Panel("Upload", "Save an upload safely", $"""
            <p>The server hashes the file on its way to disk, and compares that with your browser's checksum.</p>
            <input type="file" aria-label="A file of up to 256 MB">
            <progress max="1" value="0" aria-label="Upload progress"></progress>
            <output>No file yet.</output>
            """);
        yield return Panel("Lab", "Try to break it", $"""
            <p>The source is endless and as fast as it is allowed to be. Watch how far ahead of the reader it gets,
               how the response ends, and the stream being released.</p>
            <div class="buttons">
              <button name="abort">Abort the download</button>
              <button name="stall">Stall the reader</button>
              <button name="fail">Make the source fail</button>
            </div>
            <dl>
              <div><dt>Produced</dt><dd id="produced">0 MB</dd></div>
              <div><dt>Received</dt><dd id="received">0 MB</dd></div>
              <div><dt>Open streams</dt><dd id="open">0</dd></div>
              <div><dt>Outcome</dt><dd id="outcome">–</dd></div>
            </dl>
            <output>Choose a fault.</output>
            """);
        yield return Panel("Todos", "Typed inputs that document themselves", $"""
            <p>One value both parses an input and describes it, so the OpenAPI document cannot drift.</p>
            <p><a class="button" href="reference">Open the API reference</a></p>
            <p>Or read <a href="api/todos">the JSON</a>, <a href="openapi.json">the document</a>,
               <a href="hello/world">a greeting</a> or <a href="download">a file</a>.</p>
            """);
    }

    private static Html Panel(string sample, string title, Html demo, string? listing = null) => $"""
        <section id='{sample.ToLowerInvariant()}'><div><h2>{title}</h2>{demo}</div>
        {Listing.Of(listing ?? sample)}</section>

        """;
}
