using Microsoft.Data.Sqlite;
using Microsoft.EntityFrameworkCore;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop;

internal sealed record Note(string Tenant, string Text);

/// <summary>A database whose queries show only the rows of the tenant that is current when they run.</summary>
internal sealed class Shop(DbContextOptions<Shop> options) : DbContext(options)
{
    public static readonly AsyncLocal<string?> Tenant = new();

    private readonly AsyncLocal<string?> _tenant = Tenant;

    public DbSet<Note> Notes => Set<Note>();

    protected override void OnModelCreating(ModelBuilder modelBuilder) =>
        modelBuilder.Entity<Note>().HasQueryFilter(note => note.Tenant == _tenant.Value).HasKey(note => note.Text);
}

/// <summary>A <see cref="Shop"/> in SQLite's memory, which lasts while a connection to it is open.</summary>
internal sealed class ShopDatabase : IDisposable
{
    private readonly SqliteConnection _keeper = new($"Data Source={Guid.NewGuid()};Mode=Memory;Cache=Shared");

    public ShopDatabase(params Note[] notes)
    {
        _keeper.Open();
        using var shop = Open();
        shop.Database.EnsureCreated();
        shop.AddRange(notes);
        shop.SaveChanges();
    }

    public Shop Open() => new(new DbContextOptionsBuilder<Shop>().UseSqlite(_keeper.ConnectionString).Options);

    public void AddTo(IServiceCollection services) =>
        services.AddDbContext<Shop>(options => options.UseSqlite(_keeper.ConnectionString));

    public void Dispose() => _keeper.Dispose();
}
