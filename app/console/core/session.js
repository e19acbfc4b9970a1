// The key, and what its holder may do. The service enforces the roles; the console only hides.

const ROLES = ["viewer", "gateway", "operator", "admin"];
const ITEM = "lotwise.key";

/** Run `use`, or give null if the browser forbids storage. The key then lasts until a reload. */
function withStorage(use) {
  try {
    return use();
  } catch {
    return null;
  }
}

export const session = {
  key: withStorage(() => sessionStorage.getItem(ITEM) ?? localStorage.getItem(ITEM)),
  caller: null,

  begin(key, caller, { lasting }) {
    Object.assign(this, { key, caller });
    withStorage(() => (lasting ? localStorage : sessionStorage).setItem(ITEM, key));
  },

  forget() {
    withStorage(() => {
      for (const storage of [sessionStorage, localStorage]) {
        if (storage.getItem(ITEM) === this.key) storage.removeItem(ITEM);
      }
    });
    Object.assign(this, { key: null, caller: null });
  },

  /** Only an admin for every process may. A limited one could make a key with more rights. */
  get mayManageKeys() {
    const covered = this.caller?.processes ?? [];
    return this.may("admin") && (!covered.length || covered.includes("*"));
  },

  may(role) {
    return ROLES.indexOf(this.caller?.role) >= ROLES.indexOf(role);
  },
};
